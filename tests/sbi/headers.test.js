import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { parseRoutingBinding } from '../../engine/sbi/headers/binding.ts';
import { parseMaxResponseTime, parseSenderTimestamp } from '../../engine/sbi/headers/deadline.ts';
import { formatMaxForwardHops, parseMaxForwardHops } from '../../engine/sbi/headers/hops.ts';
import { formatOci, parseLci, parseOci } from '../../engine/sbi/headers/load.ts';
import { parseNrfUri } from '../../engine/sbi/headers/nrf-uri.ts';
import { peerInfoForOwnError, relayedPeerInfo } from '../../engine/sbi/headers/peer-info.ts';
import { parsePriority, urgencyOf } from '../../engine/sbi/headers/priority.ts';
import { formatProducerId, instanceIdIn } from '../../engine/sbi/headers/producer-id.ts';
import * as retry from '../../engine/sbi/headers/retry.ts';
import { parseSelectionInfo } from '../../engine/sbi/headers/selection-info.ts';
import { nfTypeInUserAgent } from '../../engine/sbi/headers/user-agent.ts';
import { plmnKey, plmnOfHost } from '../../engine/sbi/plmn.ts';

/** Checks [input, expected] rows. */
function gives(read, rows) {
  for (const [input, expected] of rows) assert.deepEqual(read(input), expected, input);
}
const refuses = (read, failure, inputs) =>
  gives(
    read,
    inputs.map((input) => [input, failure]),
  );
const filled = (record) => Object.fromEntries(Object.entries(record).filter(([, value]) => value !== ''));

test('Routing-Binding', () => {
  gives(
    (value) => filled(parseRoutingBinding(value)),
    [
      ['bl=nf-set;nfset=Set1', { level: 'nf-set', nfSet: 'set1' }],
      ['BL=NF-Instance; nfinst=AB; backupnf=CD', { level: 'nf-instance', nfInstance: 'ab', backupNf: 'cd' }],
      [
        'bl=nfservice-instance; nfservinst=Sdm%2F1; nfserviceset=S; servname=nudm-sdm; backupamfinst=E',
        {
          level: 'service-instance',
          serviceInstance: 'Sdm/1',
          serviceSet: 's',
          serviceName: 'nudm-sdm',
          backupAmf: 'e',
        },
      ],
      [
        'bl=nfservice-set; nfserviceset=s; recoverytime="Tue, 01 Jan 2030 10:00:00 GMT"; callback-uri-prefix="/a;b/"',
        { level: 'service-set', serviceSet: 's', callbackPrefix: '/a;b' },
      ],
    ],
  );
  refuses(parseRoutingBinding, null, [
    '',
    'nfset=a',
    'bl=rack; nfset=a',
    'bl=nf-set; nfinst=a',
    'bl=nf-instance; nfinst=',
    'bl=nfservice-set; nfset=a',
    'bl=nfservice-instance; nfservinst=a; nfset=b',
    'bl=nf-set; nfset=a; stray',
    'bl=nf-set; nfset=a; callback-uri-prefix="/open',
    'bl=nf-set; nfset=a; callback-uri-prefix="/a b"',
  ]);
});

test('Selection-Info', () => {
  gives(
    (value) => [parseSelectionInfo(value).reselection, ...parseSelectionInfo(value).excluded.map(filled)],
    [
      ['reselection=true', [true]],
      ['not-select-nfinst=A; not-select-nfinst=B', [false, { nfInstance: 'a' }, { nfInstance: 'b' }]],
      [
        'reselection=false; not-select-nfset=S, not-select-nfserviceset=T',
        [false, { nfSet: 's' }, { serviceSet: 't' }],
      ],
      [
        'not-select-nfservinst=X; not-select-nfservinst=Y; not-select-nfinst=A, not-select-nfinst=B',
        [
          false,
          { nfInstance: 'a', serviceInstance: 'X' },
          { nfInstance: 'a', serviceInstance: 'Y' },
          { nfInstance: 'b' },
        ],
      ],
    ],
  );
  refuses(parseSelectionInfo, null, ['', 'reselection', 'reselection=maybe', 'not-select-nfinst=', 'a="']);
});

test('Retry-Info, Response-Info and Callback', () => {
  assert.deepEqual(['No-Retries', 'retries', ''].map(retry.forbidsRetries), [true, false, false]);
  gives(
    (value) => retry.responseInfoSays(value, 'no-retry'),
    [
      ['nfinst=a; no-retry= true', true],
      ['no-retry=false; context-transferred=true', false],
      ['no-retry', false],
    ],
  );
  gives(
    (existing) => retry.withRetransmission(existing, ['a', 'b', 'a']),
    [
      ['"', 'request-retransmitted=true; nfinst=a; nfinst=b'],
      [
        'request-retransmitted=false;nfinst=B;no-retry=true',
        'request-retransmitted=true; nfinst=B; no-retry=true; nfinst=a',
      ],
    ],
  );
});

test('Request-Info', () => {
  const resend = { retransmission: false, redirect: true, reason: 'unreachable', nfInstance: 'b', serviceInstance: '' };
  gives(
    (existing) => retry.requestInfoForResend(existing, resend),
    [
      ['', 'redirect=true; reason=unreachable; nfinst=b'],
      [
        'idempotency-key="K;1"; retrans=true; reason=overloaded; nfinst=a; nfservinst=x',
        'retrans=true; redirect=true; reason=unreachable; nfinst=b; idempotency-key="K;1"',
      ],
    ],
  );
  gives(retry.callbackPrefixIn, [
    ['callback-uri-prefix="/a%20b/c"', '/a%20b/c'],
    ['retrans=true; callback-uri-prefix=%2Fa%2Fb', '/a/b'],
    ['callback-uri-prefix=%2Fa%0D', ''],
    ['retrans=true', ''],
  ]);
});

test('Sender-Timestamp agrees with Date', () => {
  const written = (ms) => new Date(ms).toUTCString().replace(' GMT', `.${`${ms % 1000}`.padStart(3, '0')} GMT`);
  const agrees = (ms) => [ms, ms + 1, ms + 700].every((at) => parseSenderTimestamp(written(at)) === at);
  fc.assert(fc.property(fc.integer({ min: 0, max: 2 ** 42 }), agrees), { seed: 1 });
  assert.equal(parseSenderTimestamp('Tue, 01 Jan 2030 10:00:00 GMT'), Date.UTC(2030, 0, 1, 10));
  refuses(parseSenderTimestamp, NaN, [
    '',
    '2030',
    'Sat, 30 Feb 2030 10:00:00.000 GMT',
    'Sat, 30 Feb 2030 10:00:00.001 GMT',
    'Tue, 01 Jan 2030 24:00:00.000 GMT',
    'Tue, 01 Jam 2030 10:00:00.000 GMT',
    'Tue, 01 Jan 2030 10:00:00.0x0 GMT',
  ]);
});

test('Max-Rsp-Time, Max-Forward-Hops and Message-Priority', () => {
  assert.deepEqual(['0', '99999', '100000', '', '-1', '1e3'].map(parseMaxResponseTime), [0, 99999, -1, -1, -1, -1]);
  assert.deepEqual([formatMaxForwardHops(0), '99;nodetype=scp'].map(parseMaxForwardHops), [0, 99]);
  refuses(parseMaxForwardHops, -1, ['3', '100; nodetype=scp', '3; nodetype=sepp', '; nodetype=scp']);
  assert.deepEqual(['0', '256', '257', '', '1.5'].map(parsePriority), [0, 256, -1, -1, -1]);
  assert.deepEqual([-1, 0, 31, 200].map(urgencyOf), [24, 0, 31, 31]);
});

const STAMP = 'Timestamp: "Tue, 01 Jan 2030 10:00:00 GMT"';
const AT = Date.UTC(2030, 0, 1, 10);

test('Lci', () => {
  const first = `${STAMP}; Load-Metric: 0%; NF-Service-Instance: Sdm; NF-Inst: AB`;
  const second = 'Timestamp: "1 Jan 2030 11:30:00 +0130"; Load-Metric: 100%; NF-Set: S; S-NSSAI: %7B%7D; DNN: ims';
  const common = { timestamp: AT, validityMs: 0 };
  assert.deepEqual(parseLci(`${first}, ${second}`), [
    { ...common, percent: 0, scope: 'service-instance', id: 'Sdm', nfInstance: 'ab', narrowed: false, text: first },
    { ...common, percent: 100, scope: 'nf-set', id: 's', nfInstance: '', narrowed: true, text: second },
  ]);
  refuses(parseLci, null, [
    '',
    `${STAMP}; Load-Metric: 101%; NF-Set: s`,
    `${STAMP}; Load-Metric: 10; NF-Set: s`,
    `${STAMP}; Load-Metric: 10%`,
    'Timestamp: "soon"; Load-Metric: 10%; NF-Set: s',
    `${first}, more`,
  ]);
});

test('Oci', () => {
  const [own] = parseOci(formatOci(AT + 999, 5, 35, 'SCP.test'));
  assert.deepEqual([own.timestamp, own.validityMs, own.percent, own.scope, own.id], [AT, 5000, 35, 'scp', 'scp.test']);
  gives(
    (scope) => parseOci(`${STAMP}; Period-of-Validity: 9s; Overload-Reduction-Metric: 5%; ${scope}`)[0].scope,
    [
      ['NF-Instance: a', 'nf-instance'],
      ['NF-Service-Set: a', 'service-set'],
      ['SEPP-FQDN: a', 'sepp'],
      ['NFC-Set: a', 'consumer'],
      ['NF-Instance: a; Service-Name: nudm-sdm', 'consumer'],
      ['Callback-Uri: "http://a/x,y" & "http://b/"', 'consumer'],
    ],
  );
  assert.equal(parseOci(`${STAMP}; Overload-Reduction-Metric: 5%; NF-Set: s`), null);
});

test("a report's date may have any form that RFC 5322 allows", () => {
  const lci = (date) => `Timestamp: "${date}"; Load-Metric: 5%; NF-Set: s`;
  const dates = [
    'Tue, 01 Jan 2030 10:00:00 GMT (Greenwich)',
    'Tue, 01 Jan 2030 11:00:00 +0100 (CET; "winter", \\) (nested))',
    'Tue, 01 Jan 2030 05:00:00 EST',
    'Tue, 01 Jan 2030 03:00 pdt',
    '1 Jan 30 10:00 Z',
    '01 Jan 130 10:00:00 A',
    ' Tue ,  1\tJan (new year) 2030 10 : 00 : 00  UT ',
    '1Jan2030 10:00:00GMT',
  ];
  for (const date of dates) {
    const both = parseLci(`${lci(date)}, ${lci(date)}`);
    assert.deepEqual(
      both?.map(({ timestamp }) => timestamp),
      [AT, AT],
      date,
    );
  }
  const wrong = ['1 Jan 2030 10:00 CET', '1 Jan 2030 10:00 J', '1 Jan 2030 10:00 +0160', '1 Jan 2030 10:00 GMT (open'];
  refuses(parseLci, null, wrong.map(lci));
  assert.equal(parseSenderTimestamp('Tue, 01 Jan 2030 10:00.250 GMT'), AT + 250);
  const long = `${STAMP}; Period-of-Validity: 000000000030s; Overload-Reduction-Metric: 5%; NF-Set: s`;
  assert.equal(parseOci(long)[0].validityMs, 30_000);
});

test('headers that came on several lines are read as one list', () => {
  assert.equal(retry.forbidsRetries('no-retries, no-retries'), true);
  assert.equal(retry.responseInfoSays('nfinst=a, no-retry=true', 'no-retry'), true);
  assert.deepEqual(parseNrfUri('nnrf-disc: "http://a/d", nnrf-nfm: "http://a/m"'), {
    discovery: 'http://a/d',
    management: 'http://a/m',
    oauth2: '',
  });
  assert.equal(parseSelectionInfo('reselection=true, , not-select-nfinst=a').excluded.length, 1);
});

test('a User-Agent gives a type only if it names one', () => {
  const libraries = ['OpenAPI-Generator/1.0.0/go', 'Go-http-client/2.0', 'curl/7.81.0', 'HTTP-Client/2', 'AHC/2.1'];
  refuses(nfTypeInUserAgent, '', [...libraries, 'node', 'smf.example.org', '']);
  const named = ['amf', 'AMF/2.1', 'Amf-1', 'OAI-AMF', 'AMF (lab)', 'AMF-udm/1'];
  gives(
    nfTypeInUserAgent,
    named.map((agent) => [agent, 'AMF']),
  );
  assert.equal(nfTypeInUserAgent('CUSTOM_PROBE-1'), 'CUSTOM_PROBE');
});

test('NF-Peer-Info', () => {
  const received = 'srcinst=c; srcscp=SCP-a; dstinst=P; dstservinst=x; dstscp=SCP-b';
  const nowhere = { nfInstance: '', serviceInstance: '', scp: '', sepp: '' };
  gives(
    (to) => relayedPeerInfo(received, 'SCP-b', { ...nowhere, ...to }),
    [
      [{ scp: 'SCP-c' }, 'srcinst=c; dstinst=P; dstservinst=x; srcscp=SCP-b; dstscp=SCP-c'],
      [{ nfInstance: 'p' }, 'srcinst=c; dstservinst=x; srcscp=SCP-b; dstinst=p'],
      [{ nfInstance: 'q', sepp: 'SEPP-d' }, 'srcinst=c; srcscp=SCP-b; dstinst=q; dstsepp=SEPP-d'],
    ],
  );
  assert.equal(peerInfoForOwnError(received, 'SCP-b'), 'srcscp=SCP-b; dstinst=c; dstscp=SCP-a');
  assert.deepEqual([relayedPeerInfo('junk', 'SCP-b', nowhere), peerInfoForOwnError('', 'SCP-b')], [null, null]);
});

test('Producer-Id and Target-Nf-Id', () => {
  assert.equal(formatProducerId('a', 'sdm/1%', '', 't'), 'nfinst=a; nfservinst=sdm%2F1%25; nfserviceset=t');
  assert.deepEqual(['nfinst=AB; nfservinst=x', 'AB-1', 'nfset=s', ''].map(instanceIdIn), ['ab', 'ab-1', '', '']);
});

test('Nrf-Uri', () => {
  const value = 'nnrf-disc: "https://n.test:8/nnrf-disc/v1"; oauth2-requested-services: nnrf-disc & nnrf-nfm';
  assert.deepEqual(parseNrfUri(value), { discovery: 'https://n.test:8/nnrf-disc/v1', management: '', oauth2: '' });
  refuses(parseNrfUri, null, ['', 'http://n.test', 'nnrf-nfm: "ftp://n.test"', 'nnrf-oauth2: "http://u@n.test"']);
});

test('User-Agent and PLMNs', () => {
  assert.deepEqual(['AMF', '5G_EIR-x y', 'curl/8', 'AMFx'].map(nfTypeInUserAgent), ['AMF', '5G_EIR', '', '']);
  assert.equal(plmnOfHost('udm.5GC.mnc070.mcc999.3gppnetwork.org'), plmnKey('999', '70'));
  assert.notEqual(plmnKey('999', '70'), plmnKey('999', '700'));
  assert.deepEqual([plmnOfHost('mnc070.mcc999.3gppnetwork.org.test'), plmnKey('99', '70')], ['', '']);
});

test('no value makes a parser throw', () => {
  const pieces = ['bl=nf-set', 'nfset=', 'not-select-nfservinst=', STAMP, 'NF-Set:', 'nnrf-disc:', ...'";,=: %aÿ'];
  const values = fc.array(fc.constantFrom(...pieces), { size: 'medium' }).map((chosen) => chosen.join(''));
  const parsers = [parseRoutingBinding, parseSelectionInfo, parseLci, parseOci, parseNrfUri, parseSenderTimestamp];
  const returns = (value) =>
    [...parsers, instanceIdIn, retry.callbackPrefixIn].every((read) => read(value) !== undefined);
  fc.assert(fc.property(values, returns), { seed: 1, numRuns: 1000 });
});

test.run();
