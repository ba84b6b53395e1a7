// The lines of a journal: a header of fixed size, a snapshot, and the commits since. Each begins with its CRC-32.
import { crc32 } from 'node:zlib';
import { jsonChunks } from '../large-json.ts';
import type { Steps } from '../slices.ts';
import { FORMAT_VERSION, State, type Commit, type Snapshot } from './state.ts';

interface Header {
  format: string;
  version: number;
  /** The bytes that were acknowledged. With it, a file that was cut short differs from a write that was cut short. */
  length: number;
}

const FORMAT = 'scp5g-state';
const NEWLINE = 10;
const CHECKSUM_BYTES = 9;
export const HEADER_BYTES = 80;

const inHex = (crc: number): string => `${crc.toString(16).padStart(8, '0')} `;
const checksum = (json: string | Buffer): string => inHex(crc32(json));
const line = (json: string): Buffer => Buffer.from(`${checksum(json)}${json}\n`);

export const encodeRecord = (record: Snapshot | Commit): Buffer => line(JSON.stringify(record));

/** The bytes of `encodeRecord`, in chunks. */
export function* recordChunks(record: Snapshot | Commit): Steps<Uint8Array[]> {
  const chunks = yield* jsonChunks(record);
  let crc = 0;
  for (const chunk of chunks) {
    crc = crc32(chunk, crc);
    yield;
  }
  return [Buffer.from(inHex(crc)), ...chunks, Buffer.of(NEWLINE)];
}

export function encodeHeader(length: number): Buffer {
  const header: Header = { format: FORMAT, version: FORMAT_VERSION, length };
  return line(JSON.stringify(header).padEnd(HEADER_BYTES - CHECKSUM_BYTES - 1));
}

export class NewerFormat extends Error {
  constructor(version: number) {
    super(`was written by a newer scp5g, in format ${version}; this one reads format ${FORMAT_VERSION}`);
  }
}

export interface Decoded {
  state: State;
  length: number;
  snapshotEnd: number;
}

/** Throws NewerFormat, or an Error that says where the damage is. */
export function decodeJournal(file: Buffer): Decoded {
  // Before any checksum: a newer format may compute it differently.
  const version = Number(/"version": *(\d+)/.exec(file.toString('latin1', 0, HEADER_BYTES))?.[1]);
  if (version > FORMAT_VERSION) throw new NewerFormat(version);

  let at = 0;
  let lineNumber = 0;
  const next = <T>(): T => {
    lineNumber++;
    const end = file.indexOf(NEWLINE, at);
    const json = file.subarray(at + CHECKSUM_BYTES, end);
    if (end < 0 || file.toString('latin1', at, at + CHECKSUM_BYTES) !== checksum(json)) {
      throw new Error(`line ${lineNumber} does not match its checksum`);
    }
    at = end + 1;
    return JSON.parse(json.toString()) as T;
  };

  if (file.length === 0) throw new Error('it is empty');
  const { format, length } = next<Header>();
  if (format !== FORMAT) throw new Error('it is not a state file');
  if (file.length < length) throw new Error(`it has only ${file.length} of its ${length} bytes`);
  const state = new State(next<Snapshot>());
  const snapshotEnd = at;
  while (at < length) state.apply(next<Commit>());
  return { state, length, snapshotEnd };
}
