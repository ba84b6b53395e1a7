import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';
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

function parse(text: string): unknown {
  if (/^```/m.test(text)) throw new Error('holds a Markdown code fence; remove the lines that begin with ```');
  const values = parseAllDocuments(tidy(text), { merge: true, logLevel: 'silent' })
    .map((document) => {
      const [fault] = [...document.errors, ...document.warnings];
      // The rest of the message quotes the file, which may hold a token.
      if (fault) throw new Error(fault.message.split('\n')[0].replace(/:$/, ''));
      return document.toJS() as unknown;
    })
    .filter((value) => value !== null);
  if (values.length > 1) throw new Error(`holds ${values.length} YAML documents; keep one`);
  return values[0] ?? {};
}

/** The content of a YAML or JSON file. An empty one is an empty object. */
export function readConfigFile(path: string): unknown {
  try {
    return parse(decode(readFileSync(path)));
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new SetupError(`${path}: ${UNREADABLE[code] ?? message}`);
  }
}
