import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Yaml from 'yaml';
import { SetupError } from './errors.ts';

const UNREADABLE: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'is a folder, not a file',
  EACCES: 'permission denied',
};

/** UTF-16 shows by its byte-order mark, or else by the zero half of the first character. */
function decode(bytes: Buffer): string {
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0) return new TextDecoder('utf-16le').decode(bytes);
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0) return new TextDecoder('utf-16be').decode(bytes);
  const text = new TextDecoder().decode(bytes);
  // A legacy code page does no harm in a comment. In a value it cannot be guessed.
  const line = isUtf8(bytes) ? -1 : text.split('\n').findIndex((content) => /^[^#]*\uFFFD/.test(content));
  if (line >= 0) throw new Error(`line ${line + 1} is not UTF-8; save the file as UTF-8`);
  return text;
}

/** Undoes what editors and web pages do to a file: other line endings, no-break spaces, `//` comment lines in JSON. */
const tidy = (text: string): string =>
  text
    .replace(/\r\n?/g, '\n')
    .replaceAll('\u00A0', ' ')
    .replace(/^([ \t]*)\/\//gm, '$1#');

function countKeys(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  const members: unknown[] = Object.values(value);
  return members.reduce((sum: number, member) => sum + countKeys(member), Array.isArray(value) ? 0 : members.length);
}

/**
 * The YAML parser reads JSON too, but needs seconds and most of a gigabyte for 10,000 profiles. Undefined leaves the
 * text to it all the same: it is not JSON, or it repeats a key, which JSON.parse would pass over.
 */
function parseJson(text: string): unknown {
  try {
    const value: unknown = JSON.parse(text);
    let keys = 0;
    for (const [, colon] of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?/g)) if (colon) keys++;
    return keys === countKeys(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** These end in the text at fault, which is a secret if it stands for a password that begins with one of YAML's signs. */
const QUOTES_A_VALUE =
  /^(Unresolved (?:alias|tag)|Could not resolve tag|Block scalar header|Not a YAML token|Unexpected [\w -]+ token)[^:]*: .*?( at line \d+, column \d+)?$/;

/** The lines after the first quote the file. */
const withoutValues = (message: string): string =>
  message
    .split('\n')[0]
    .replace(/:$/, '')
    .replace(QUOTES_A_VALUE, '$1$2; put a value that begins with a sign such as * ! > or | in quotes');

function parseYaml(text: string): unknown {
  const { parseAllDocuments } = createRequire(import.meta.url)('yaml') as typeof Yaml;
  if (/^```/m.test(text)) throw new Error('holds a Markdown code fence; remove the lines that begin with ```');
  const values = parseAllDocuments(text, { merge: true, logLevel: 'silent' })
    .map((document) => {
      const [fault] = [...document.errors, ...document.warnings];
      if (fault) throw new Error(withoutValues(fault.message));
      try {
        return document.toJS() as unknown;
      } catch (error) {
        throw new Error(withoutValues((error as Error).message));
      }
    })
    .filter((value) => value !== null);
  if (values.length > 1) throw new Error(`holds ${values.length} YAML documents; keep one`);
  return values[0] ?? {};
}

/** The content of a YAML or JSON file. An empty one is an empty object. */
export function readConfigFile(path: string): unknown {
  try {
    const text = tidy(decode(readFileSync(path)));
    return parseJson(text) ?? parseYaml(text);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new SetupError(`${path}: ${UNREADABLE[code] ?? message}`);
  }
}
