// The client finds the listing that an NRF gives, and knows how much of the topology that was.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { times } from '../support/values.js';
import { until } from '../support/wait.js';
import { countsOf, gapsOf, refusalsOf, sideBySide, untilMore } from './cases.js';
import { udm } from './parts.js';

const POLLING = { learning: 'polling', pollIntervalMs: 100 };
const pcf = () => nfProfile('PCF', [serviceAt(9002, 'npcf-x')]);
const linksTo = (nrf, ids) => ids.map((id) => ({ href: nrf.uriOf(id) }));
const ofType = (nrf, nfType) => [...nrf.profiles.values()].filter((profile) => profile.nfType === nfType);
const idsOf = (profiles) => profiles.map(({ nfInstanceId }) => nfInstanceId);
const untilJudged = (mirror) => until(() => mirror.wholeTypes === null || mirror.wholeTypes.size > 0);

const WAYS = {
  'under _link': (nrf) => () => [200, { _link: { item: linksTo(nrf, [...nrf.profiles.keys()]) } }],
  'only with a limit':
    () =>
    ({ query }) =>
      query.limit ? undefined : [400],
  'in pages with next links, on a host that is not to be asked':
    (nrf) =>
    ({ query: { after = 0 } }) => {
      const ids = [...nrf.profiles.keys()].slice(after);
      const next = ids.length > 2 ? { href: `http://nrf.invalid/nf-instances?after=${+after + 2}` } : undefined;
      return [200, { _links: { item: linksTo(nrf, ids.slice(0, 2)), next } }];
    },
  'cut short unless a limit is given':
    (nrf) =>
    ({ query: { limit = 2 } }) => {
      const ids = [...nrf.profiles.keys()];
      return [200, { _links: { item: linksTo(nrf, ids.slice(0, limit)) }, totalItemCount: ids.length }];
    },
  'by type, and empty without one':
    (nrf) =>
    ({ query }) => {
      const item = linksTo(nrf, idsOf(ofType(nrf, query['nf-type'])));
      return query.limit ? [200, { _link: { item: item.length > 0 ? item : null } }] : [400];
    },
  'by type, as addresses, knowing no SCP': (nrf) => {
    nrf.answers.discover = ({ query }) => (query['requester-nf-type'] === 'SCP' ? [400] : undefined);
    return ({ query: { 'nf-type': nfType = 'SCP' } }) =>
      nfType === 'SCP' ? [400] : [200, { _links: { item: ofType(nrf, nfType).map(() => ({ href: '127.0.0.1' })) } }];
  },
};

for (const [way, answerOf] of Object.entries(WAYS)) {
  sideBySide(`the whole topology is learned from a listing ${way}`, async ({ newNrf, linkTo }) => {
    const profiles = [udm(), udm(), udm(), pcf(), nfProfile('UPF', [])];
    const nrf = await newNrf(profiles);
    nrf.answers.list = answerOf(nrf);
    const { link, mirror } = linkTo(nrf, POLLING);
    await untilJudged(mirror);
    assert.deepEqual(mirror.ids.toSorted(), idsOf(profiles).toSorted());
    assert.ok(['UDM', 'PCF', 'UPF', 'SCP'].every((nfType) => mirror.knowsAllOf(nfType)));

    const added = udm();
    nrf.profiles.delete(profiles[3].nfInstanceId);
    nrf.profiles.set(added.nfInstanceId, added);
    await until(() => mirror.get(added.nfInstanceId) && !mirror.get(profiles[3].nfInstanceId));
    assert.deepEqual([link.lastError, nrf.calls('subscribe').length, mirror.knowsAllOf('UPF')], ['', 0, true]);
  });
}

sideBySide('a form of listing that is refused is not tried again', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf();
  nrf.answers.list = WAYS['only with a limit']();
  linkTo(nrf, POLLING);
  await untilMore(nrf, 'list', 5);
  assert.equal(nrf.calls('list').filter(({ query }) => !query.limit).length, 1);
});

for (const [what, answer, refusals] of [
  ['is refused', [403, { cause: 'NOT_YOU' }], ['list 403']],
  ['fails', [500], ['list 500']],
  ['is out of service', [503], ['list 503']],
  ['has fewer than its total', [200, { _links: { item: [] }, totalItemCount: 9 }], []],
]) {
  sideBySide(`no type is whole while the listing ${what}`, async ({ newNrf, linkTo }) => {
    const nrf = await newNrf([udm()]);
    let wholeTypes;
    nrf.answers.list = () => answer;
    const { link, mirror } = linkTo(nrf);
    mirror.wholeTypes = wholeTypes = null;
    await until(() => (wholeTypes = mirror.wholeTypes));
    assert.deepEqual([wholeTypes.size, refusalsOf(link)], [0, refusals]);
    delete nrf.answers.list;
    await until(() => mirror.wholeTypes === null && link.lastError === '');
    assert.ok(nrf.calls('list').length <= 9, `${nrf.calls('list').length} listings`);
    assert.ok(Math.max(...gapsOf(nrf.calls('list'))) >= 700);
  });
}

sideBySide('a whole view that notifications keep up stays whole when a listing fails', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf([udm()]);
  const { mirror } = linkTo(nrf, { auditIntervalMs: 100 });
  await untilJudged(mirror);
  nrf.answers.list = () => [503];
  await untilMore(nrf, 'list', 3);
  assert.equal(mirror.wholeTypes, null);
});

sideBySide('a polled view does not', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf([udm()]);
  const { mirror } = linkTo(nrf, POLLING);
  await untilJudged(mirror);
  nrf.answers.list = () => [503];
  await until(() => !mirror.knowsAllOf('UDM'));
  assert.equal(mirror.size, 1);
});

sideBySide('a profile that cannot be read is named once, and leaves the view partial', async ({ newNrf, linkTo }) => {
  const [good, bad] = [udm(), udm()];
  const nrf = await newNrf([good, bad]);
  nrf.answers.read = ({ id }) => (id === bad.nfInstanceId ? [500, { cause: 'BROKEN' }] : undefined);
  const { mirror, log } = linkTo(nrf, POLLING);
  await untilMore(nrf, 'list', 4);
  assert.deepEqual(mirror.skipped, [{ nfInstanceId: bad.nfInstanceId, nfType: '', reason: 'status 500, BROKEN' }]);
  assert.deepEqual([mirror.ids, mirror.knowsAllOf('UDM')], [[good.nfInstanceId], false]);
  assert.equal(log.lines.filter(({ message }) => message === 'skipped an NF profile').length, 1);
  nrf.profiles.delete(bad.nfInstanceId);
  await until(() => mirror.skipped.length === 0 && mirror.knowsAllOf('UDM'));
});

sideBySide('an NRF that refuses one read for want of a token is spared the rest', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf(times(100, () => udm()));
  nrf.answers.read = () => [401];
  const { link, mirror } = linkTo(nrf);
  await until(() => link.lastError !== '');
  assert.deepEqual([refusalsOf(link), mirror.skipped], [['read 401'], []]);
  assert.ok(nrf.calls('read').length <= 8 * nrf.calls('list').length);
});

sideBySide('more instances than there is room for leave the view partial', async ({ newNrf, linkTo }) => {
  const nrf = await newNrf(times(5, () => udm()));
  const { mirror } = linkTo(nrf, { maxProfiles: 3 });
  await until(() => mirror.size > 0);
  assert.equal(mirror.knowsAllOf('NEF'), false);
});

sideBySide('a poll costs the same in a large core, and in time sees each change', async ({ newNrf, linkTo }) => {
  const profiles = times(10, () => udm());
  const nrf = await newNrf(profiles);
  nrf.answers.list = () => [200, { _links: { item: linksTo(nrf, [...nrf.profiles.keys(), 'long-gone']) } }];
  const { mirror } = linkTo(nrf, POLLING);
  await untilJudged(mirror);
  for (const profile of profiles) nrf.profiles.set(profile.nfInstanceId, { ...profile, priority: 3 });
  await until(() => mirror.profiles.every(({ priority }) => priority === 3));
  const [reads, listings] = countsOf(nrf, 'read', 'list');
  assert.ok(reads <= 11 + 2 * (listings - 1), `${reads} reads for ${listings} listings`);
});

for (const registers of [true, false]) {
  sideBySide(`a poll that is first to find the NRF empty drops nobody; registered: ${registers}`, async (rig) => {
    const nrf = Object.assign(await rig.newNrf([udm(), pcf()]), { heartBeatTimer: 600 });
    const { link, mirror } = rig.linkTo(nrf, { ...POLLING, registers });
    await untilJudged(mirror);
    link.registration.heartbeatMs = 600_000;
    nrf.forgetAll();
    await untilMore(nrf, 'list', 4);
    assert.deepEqual([mirror.size, nrf.calls('register').length], [2, registers ? 2 : 0]);
  });
}

sideBySide('with keepForgotten, a producer outlasts the grace until one of its type registers', async (rig) => {
  const [lost, other, successor] = [udm(), pcf(), udm()];
  const nrf = await rig.newNrf([lost, other]);
  const { mirror } = rig.linkTo(nrf, { ...POLLING, keepForgotten: true });
  await untilJudged(mirror);
  nrf.forgetAll();
  await untilMore(nrf, 'list', 8);
  assert.equal(mirror.size, 2);
  nrf.profiles.set(successor.nfInstanceId, successor);
  await until(() => !mirror.get(lost.nfInstanceId));
  assert.deepEqual(mirror.ids, idsOf([other, successor]));
  nrf.profiles.delete(successor.nfInstanceId);
  await until(() => mirror.size === 1);
});

sideBySide('a profile with capitalised members is read as any other', async ({ newNrf, linkTo }) => {
  const profile = udm();
  const { nfInstanceId, nfType, nfStatus, ipv4Addresses, nfServices } = profile;
  const nrf = await newNrf([profile]);
  const members = { NfInstanceId: nfInstanceId, NfType: nfType, NfStatus: nfStatus, Fqdn: null };
  nrf.answers.read = () => [200, { ...members, Ipv4Addresses: ipv4Addresses, NfServices: nfServices }];
  const { mirror } = linkTo(nrf);
  assert.deepEqual(await until(() => mirror.get(nfInstanceId)), profile);
});

test.run();
