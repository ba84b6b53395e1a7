import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { applyNotification, notificationProblem } from '../../engine/nrf/notifications.ts';
import { applyChanges, ChangeError } from '../../engine/nrf/profile-changes.ts';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { newMirror, recordingLog } from './parts.js';

function holding(profile, options) {
  const log = recordingLog();
  const mirror = newMirror(log, options);
  const nfInstanceUri = `http://nrf.test/nnrf-nfm/v1/nf-instances/${profile.nfInstanceId.toUpperCase()}`;
  mirror.put(profile);
  return {
    mirror,
    log,
    held: () => mirror.get(profile.nfInstanceId),
    notify: (more) => applyNotification(mirror, { event: 'NF_PROFILE_CHANGED', nfInstanceUri, ...more }, log).gap,
  };
}

test('each operation of profileChanges, on a copy', () => {
  const before = { load: 1, locality: 'a', list: [1, 2], nfServiceList: { 'a/b': { priority: 1 } } };
  const frozen = structuredClone(before);
  const after = applyChanges(before, [
    { op: 'REPLACE', path: '/load', newValue: 0 },
    { op: 'MOVE', from: '/locality', path: '/site' },
    { op: 'ADD', path: '/list/-', newValue: 3 },
    { op: 'REMOVE', path: '/list/0' },
    { op: 'REPLACE', path: '/nfServiceList/a~1b/priority', newValue: 2 },
    { op: 'ADD', path: '/nfServiceList/new', newValue: {} },
    { op: 'REPLACE', path: '/nfServiceList/unseen/priority', newValue: 2 },
    { op: 'REMOVE', path: '/absent' },
  ]);
  assert.deepEqual(after, { load: 0, site: 'a', list: [2, 3], nfServiceList: { 'a/b': { priority: 2 }, new: {} } });
  assert.deepEqual(before, frozen);
});

test('a change cannot reach beyond the profile', () => {
  for (const path of ['/__proto__/polluted', '/constructor/prototype/polluted', '/list/4000000000', '/list/length', ''])
    assert.throws(() => applyChanges({ list: [] }, [{ op: 'ADD', path, newValue: 1 }]), ChangeError, path);
  assert.equal({}.polluted, undefined);
});

test('changes that do not fit leave the profile as it was, and have it read again', () => {
  const profile = nfProfile('UDM', [serviceAt(9001)]);
  const { notify, held } = holding(profile);
  const load = { op: 'REPLACE', path: '/load', newValue: 5 };
  assert.equal(notify({ profileChanges: [load, { ...load, path: '/nfServices/3/load' }] }), 'profile');
  assert.equal(notify({ profileChanges: [{ ...load, path: '/nfInstanceId', newValue: 'other' }] }), 'profile');
  assert.equal(notify({ profileChanges: [load], nfInstanceUri: '/unknown' }), 'profile');
  assert.equal(held(), profile);
  assert.equal(notify({ profileChanges: [load] }), undefined);
  assert.equal(held().load, 5);
});

test('access rules that a notification leaves out still hold; a complete profile lifts them', () => {
  const open = nfProfile('UDM', [serviceAt(9001)]);
  const nfServices = [serviceAt(9001, 'nudm-sdm', { allowedNfTypes: ['AMF'] })];
  const ruled = { ...open, allowedNfTypes: ['AMF', 'SMF'], nfServices };
  const { notify, held } = holding(ruled);
  assert.equal(notify({ nfProfile: { ...open, load: 9 } }), 'access rules');
  assert.deepEqual(held(), { ...ruled, load: 9 });
  assert.equal(notify({ completeNfProfile: open }), undefined);
  assert.deepEqual(held(), open);
});

test('an NF that leaves the subscribed group is dropped', () => {
  const profile = nfProfile('UDM', []);
  const { notify, held } = holding(profile);
  notify({ conditionEvent: 'NF_REMOVED', nfProfile: profile });
  assert.equal(held(), undefined);
});

test('only a new registration is fresh, and an unchanged profile is no news', () => {
  const profile = nfProfile('UDM', []);
  const learned = [];
  const { notify } = holding(profile, { learn: (_, fresh) => learned.push(fresh) });
  notify({ completeNfProfile: { ...profile } });
  notify({ event: 'NF_REGISTERED', completeNfProfile: profile });
  assert.deepEqual(learned, [false, true]);
});

test('profiles beyond a bound are skipped with the reason, and the last good one stays', () => {
  const profile = nfProfile('UDM', []);
  const { mirror, log, held } = holding(profile, { maxProfiles: 1 });
  mirror.put({ ...profile, customInfo: JSON.parse('['.repeat(100_000) + ']'.repeat(100_000)) });
  mirror.put({ ...profile, customInfo: 'x'.repeat(4 << 20) });
  mirror.put(nfProfile('UDM', []));
  assert.deepEqual(
    log.lines.map(({ reason }) => reason),
    ['it is nested over 32 levels deep', 'it is over 4 MiB', 'nrf.maxProfiles is reached'],
  );
  assert.equal(held(), profile);
});

test('no JSON in any field of a notification throws', () => {
  const profile = nfProfile('UDM', [serviceAt(9001)]);
  const { mirror, log } = holding(profile);
  const any = fc.jsonValue({ maxDepth: 3 });
  const path = fc.constantFrom('/nfServices', '/nfServices/0', '/nfServices/0/versions', '/nfType', '/udmInfo', '/a/b');
  const change = fc.record({
    op: fc.constantFrom('ADD', 'REMOVE', 'REPLACE', 'MOVE'),
    path,
    from: path,
    newValue: any,
  });
  const odd = fc.dictionary(fc.constantFrom('nfServices', 'nfServiceList', 'nfType', 'allowedNfTypes'), any);
  const notification = fc.record(
    {
      event: fc.constantFrom('NF_REGISTERED', 'NF_PROFILE_CHANGED'),
      nfInstanceUri: fc.oneof(any, fc.constant(profile.nfInstanceId)),
      nfProfile: fc.oneof(
        any,
        odd.map((fields) => ({ ...profile, ...fields })),
      ),
      profileChanges: fc.oneof(any, fc.array(change)),
    },
    { requiredKeys: ['event'] },
  );
  const isSurvived = (body) => {
    if (notificationProblem(body) === null) applyNotification(mirror, body, log);
    return mirror.size === 1;
  };
  fc.assert(fc.property(notification, isSurvived), { seed: 29_510, numRuns: 1000 });
});

test.run();
