// A number of 30 bits that is the same for all requests about one subscriber, wherever they name it.
import { QUESTION_MARK, SLASH } from '../../sbi/characters.ts';

const SEMICOLON = 59;

/** An IMSI begins with its network's digits, which are the same for most. */
const SKIPPED_OF_IMSI = 'imsi-00101'.length;

const endsIdentity = (code: number): boolean => code === SLASH || code === QUESTION_MARK || code === SEMICOLON;

function mixed(hash: number): number {
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35) >>> 2;
}

/** Of the identity that the text begins with. */
export function hashOfIdentity(text: string): number {
  let hash = 0;
  for (
    let at = text.startsWith('imsi-') ? SKIPPED_OF_IMSI : 0;
    at < text.length && !endsIdentity(text.charCodeAt(at));
    at++
  ) {
    hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0;
  }
  return mixed(hash);
}

/** The same for the IMSI, with its prefix, at bytes[start...]. */
export function hashOfImsi(bytes: Buffer, start: number, end: number): number {
  let hash = 0;
  for (let at = start + SKIPPED_OF_IMSI; at < end && !endsIdentity(bytes[at]); at++) {
    hash = (Math.imul(hash, 31) + bytes[at]) | 0;
  }
  return mixed(hash);
}
