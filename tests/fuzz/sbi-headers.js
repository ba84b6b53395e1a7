// The parsers of 3gpp-Sbi headers, on damaged examples and on soups of their syntax.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { validateHeaderValue } from 'node:http';
import { parseApiRoot } from '../../engine/sbi/api-root.ts';
import { parseRoutingBinding } from '../../engine/sbi/headers/binding.ts';
import { parseMaxResponseTime, parseSenderTimestamp } from '../../engine/sbi/headers/deadline.ts';
import { parseMaxForwardHops } from '../../engine/sbi/headers/hops.ts';
import { formatOci, parseLci, parseOci } from '../../engine/sbi/headers/load.ts';
import { parseNrfUri } from '../../engine/sbi/headers/nrf-uri.ts';
import { parseParameters } from '../../engine/sbi/headers/parameters.ts';
import { peerInfoForOwnError, relayedPeerInfo } from '../../engine/sbi/headers/peer-info.ts';
import { parsePriority } from '../../engine/sbi/headers/priority.ts';
import { formatProducerId, instanceIdIn } from '../../engine/sbi/headers/producer-id.ts';
import * as retry from '../../engine/sbi/headers/retry.ts';
import { parseSelectionInfo } from '../../engine/sbi/headers/selection-info.ts';
import { nfTypeInUserAgent } from '../../engine/sbi/headers/user-agent.ts';
import { damagedText, edits } from './bytes.js';

const ID = '3f2c9b1e-7a44-4d0b-9c55-0e6d1a2b8f70';
const STAMP = 'Timestamp: "Tue, 03 Mar 2026 09:41:07 GMT"';
const EXAMPLES = [
  `bl=nfservice-instance; nfservinst=sdm%2D1; nfinst=${ID}; servname=nudm-sdm; callback-uri-prefix="/a/b"`,
  `reselection=true; not-select-nfservinst=s1; not-select-nfinst=${ID}, not-select-nfset=set1.udmset.5gc`,
  `${STAMP}; Load-Metric: 35%; NF-Instance: ${ID}, ${STAMP}; Load-Metric: 9%; SCP-FQDN: scp.test`,
  `${STAMP}; Period-of-Validity: 30s; Overload-Reduction-Metric: 40%; NF-Service-Instance: s1; NF-Inst: ${ID}`,
  `srcinst=${ID}; srcservinst=a; dstinst=${ID}; dstfqdn=udm.test; srcscp=SCP-a`,
  `retrans=true; reason=unreachable; idempotency-key="k;1"; callback-uri-prefix=%2Fcb`,
  `request-retransmitted=true; nfinst=${ID}; no-retry=true`,
  'nnrf-disc: "http://nrf.test:8000/nnrf-disc/v1"; nnrf-nfm: "https://[::1]/nnrf-nfm/v1"',
  'Tue, 03 Mar 2026 09:41:07.250 GMT',
  'https://udm.test:7777/site/a',
  'Nudm_SDM_Notification; apiversion=2',
  '7; nodetype=scp',
  'AMF-set1',
  '24',
];
const WORDS = [...new Set(EXAMPLES.flatMap((text) => text.split(/\b/)))];
const PARAMETERS = EXAMPLES.flatMap((text) => text.split(/(?<=; )/));
const soup = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((list) => list.join(''));

function isHeaderValue(text) {
  try {
    validateHeaderValue('x', text);
    return !/^[ \t]|[ \t]$/.test(text);
  } catch {
    return false;
  }
}

/** Whatever the HTTP/2 layer lets through. */
const header = fc
  .tuple(fc.oneof(fc.constantFrom(...EXAMPLES), soup(WORDS), soup(PARAMETERS)), edits())
  .map(([text, damage]) => damagedText(text, damage))
  .filter(isHeaderValue);
const id = fc.array(fc.nat(255), { minLength: 1, maxLength: 6 }).map((codes) => String.fromCharCode(...codes));
const date = fc.date({ min: new Date(0), max: new Date('9999-01-01'), noInvalidDate: true });
const within = (number, least, most) => assert.ok(Number.isInteger(number) && number >= least && number <= most);

export const properties = {
  'no parser throws, and numbers stay in their range': fc.property(header, (text) => {
    for (const parse of [parseRoutingBinding, parseSelectionInfo, parseNrfUri])
      assert.equal(typeof parse(text), 'object');
    for (const parse of [instanceIdIn, nfTypeInUserAgent]) assert.equal(typeof parse(text), 'string');
    assert.equal(typeof (retry.responseInfoSays(text, 'no-retry') || retry.forbidsRetries(text)), 'boolean');
    within(parsePriority(text), -1, 256);
    within(parseMaxForwardHops(text), -1, 99);
    within(parseMaxResponseTime(text), -1, 99_999);
    for (const report of [...(parseLci(text) ?? []), ...(parseOci(text) ?? [])]) {
      within(report.percent, 0, 100);
      within(report.validityMs, 0, Number.MAX_SAFE_INTEGER);
      within(report.timestamp, -Infinity, Infinity);
    }
  }),

  'what we make from a header is a legal header that parses': fc.property(header, id, (text, name) => {
    const resend = { retransmission: true, redirect: true, reason: '', nfInstance: name, serviceInstance: name };
    const made = [
      relayedPeerInfo(text, 'SCP-a', { nfInstance: name, serviceInstance: name, scp: '', sepp: '' }),
      peerInfoForOwnError(text, 'SCP-a'),
      retry.withRetransmission(text, [name]),
      retry.requestInfoForResend(text, resend),
    ];
    for (const value of made.filter((one) => one !== null)) {
      assert.ok(isHeaderValue(value) && parseParameters(value) !== null, JSON.stringify(value));
    }
  }),

  'a prefix from a header can stand in a path': fc.property(header, (text) => {
    const prefixes = [
      retry.callbackPrefixIn(text),
      parseRoutingBinding(text)?.callbackPrefix,
      parseApiRoot(text)?.prefix,
    ];
    for (const prefix of prefixes.filter(Boolean)) assert.match(prefix, /^\/[!"$->@-~]*$/);
  }),

  'an apiRoot names the host and port that URL sees': fc.property(header, (text) => {
    const [ours, url] = [parseApiRoot(text), URL.parse(text)];
    // URL rewrites names that look like numbers; we leave those to the resolver.
    if (ours === null || url === null || /^[\d.]+$/.test(url.hostname)) return;
    assert.equal(ours.host, url.hostname.replace(/^\[|\]$/g, ''));
    assert.equal(ours.port, Number(url.port || (url.protocol === 'https:' ? 443 : 80)));
  }),

  'a timestamp that we read is the one that Date reads': fc.property(date, edits(1), (time, damage) => {
    const written = time.toUTCString().replace(' GMT', `${time.toISOString().slice(19, 23)} GMT`);
    assert.equal(parseSenderTimestamp(written), time.getTime());
    const text = damagedText(written, damage);
    const [ours, theirs] = [parseSenderTimestamp(text), Date.parse(text)];
    // Date takes the years below 100 for this century or the last, and knows no leap second.
    if (!Number.isNaN(ours + theirs) && !/ 00\d\d |:60/.test(text)) assert.equal(ours, theirs, text);
  }),

  'ids and reports come back as they were written': fc.property(id, date, fc.nat(100), (name, time, percent) => {
    assert.equal(instanceIdIn(formatProducerId(name, name)), name.toLowerCase());
    const [report] = parseOci(formatOci(time.getTime(), 5, percent, 'scp.test'));
    assert.deepEqual([report.timestamp, report.percent], [time.setUTCMilliseconds(0), percent]);
  }),
};
