// Texts that every plain object has a member for, wherever a peer can put a text.
import assert from 'node:assert/strict';
import { get } from 'node:http';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { proxySuite, TARGET } from './setup.js';

const test = proxySuite('object keys', { log: { level: 'debug' } });

const STAMP = 'Timestamp: "Tue, 04 Feb 2020 08:49:37 GMT"';
const loadReports = (word) => ({
  '3gpp-sbi-lci': `${STAMP}; Load-Metric: 1%; ${word}: ${word}`,
  '3gpp-sbi-oci': `${STAMP}; Period-of-Validity: 1s; Overload-Reduction-Metric: 1%; ${word}: ${word}`,
});

const requestsWith = (word) => [
  { ':path': `/${word}/v1/${word}/${word}?${word}=${word}` },
  { ':path': `/nudm-sdm/v2/${word}-1/${word}` },
  { ':method': word },
  { [word.toLowerCase()]: word },
  { 'user-agent': `${word}-1` },
  { 'content-type': word },
  { [TARGET]: `${word}://udm.test` },
  { '3gpp-sbi-callback': word },
  { '3gpp-sbi-routing-binding': `bl=${word}; nfset=${word}; ${word}=${word}` },
  { '3gpp-sbi-routing-binding': `bl=nf-set; nfset=${word}; servname=${word}` },
  ...['selection-info', 'request-info', 'retry-info', 'nf-peer-info', 'nrf-uri'].map((name) => ({
    [`3gpp-sbi-${name}`]: `${word}=${word}`,
  })),
  { '3gpp-sbi-discovery-target-nf-type': word, '3gpp-sbi-discovery-service-names': word },
  { '3gpp-sbi-discovery-target-nf-type': 'UDM', [`3gpp-sbi-discovery-${word.toLowerCase()}`]: word },
  loadReports(word),
];

for (const word of ['constructor', '__proto__', 'toString']) {
  test(`${word} is treated as any other unknown word`, async ({ send, producer, proxy }) => {
    const ordinary = word.replace(/[a-z]/, 'x');
    const udm = await producer(({ stream, headers }) => {
      const said = headers['x-word'];
      stream.respond({ ':status': 200, '3gpp-sbi-response-info': `${said}=${said}`, ...loadReports(said) });
      stream.end();
    });
    const profileWith = (text) =>
      nfProfile('UDM', [serviceAt(udm.port, 'nudm-sdm', { serviceInstanceId: text })], { locality: text });
    await proxy.api.post('import', { version: 1, nfProfiles: [profileWith(word), profileWith(ordinary)] });

    async function outcomesOf(text) {
      const outcomes = [];
      for (const headers of requestsWith(text)) {
        const body = `{"${text}":{"supi":"${text}"}}`;
        const base = { ':path': '/nudm-sdm/v2/a', 'content-type': 'application/json', 'x-word': text, ...udm.target };
        const response = await send({ ...base, ...headers }, { body });
        outcomes.push([response.status, response.text && response.json.cause]);
      }
      const headers = { ...udm.target, 'x-word': text, connection: text, [text]: text };
      const overHttp1 = await new Promise((resolve, reject) =>
        get(`${proxy.url}/${text}/v1/a`, { headers, agent: false }, resolve).on('error', reject),
      );
      return [...outcomes, [overHttp1.resume().statusCode]];
    }

    const outcomes = await outcomesOf(word);
    assert.deepEqual(outcomes, await outcomesOf(ordinary));
    assert.deepEqual([outcomes[0][0], outcomes.at(-1)[0]], [200, 200]);
    assert.doesNotMatch((await proxy.metrics()).text, /native code|\[object|undefined/);
  });
}

test.run();
