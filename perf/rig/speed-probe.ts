// Prints, fifty times a second, how fast its core does a fixed piece of work that is like a proxy's: `node speed-probe.ts`.
import { writeSync } from 'node:fs';
import { Decoder, Encoder, fieldsOf } from '../load/hpack.ts';

const INTERVAL_MS = 20;
const BLOCKS = 100;

const [encoder, decoder, block] = [new Encoder(), new Decoder([':path']), Buffer.alloc(1024)];
const fields = fieldsOf({ ':path': '/nudm-sdm/v2/imsi-001010123456789/am-data', 'user-agent': 'AMF' });

function workMs(): number {
  const startedAt = performance.now();
  for (let count = 0; count < BLOCKS; count++) {
    decoder.read(
      block,
      0,
      fields.reduce((at, field) => encoder.write(block, at, field), 0),
      {},
    );
  }
  return performance.now() - startedAt;
}

setInterval(() => writeSync(1, `${1 / workMs()}\n`), INTERVAL_MS);
