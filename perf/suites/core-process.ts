// The simulated producers, away from the generator's thread: `node core-process.ts HOST FILE` writes their profiles there.
import { renameSync, writeFileSync } from 'node:fs';
import { startCore } from '../sim/core.ts';

const [host, file] = process.argv.slice(2);
const { nfs } = await startCore({ host });
writeFileSync(`${file}.part`, JSON.stringify(nfs.map(({ profile }) => profile)));
renameSync(`${file}.part`, file);
