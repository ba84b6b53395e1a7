import type { EtcdClient } from './client.ts';

export interface KeyValue {
  key: string;
  value?: string;
  mod_revision: string;
}

export interface Header {
  revision: string;
}

interface Page {
  header: Header;
  kvs?: KeyValue[];
  more?: boolean;
}

/** The gateway of etcd 3.4.16 passes no answer over 4 MiB, and a commit of 64 Ki characters may take 192 KiB. */
const KEYS_PER_PAGE = 16;

const keyAfter = (key: string): string => toBase64(Buffer.concat([fromBase64(key), Buffer.of(0)]));

export const toBase64 = (content: string | Buffer): string => Buffer.from(content).toString('base64');
export const fromBase64 = (text = ''): Buffer => Buffer.from(text, 'base64');

/** Keys from `key` up to but not including `range_end`, in the form that etcd takes. */
export interface Range {
  key: string;
  range_end?: string;
}

/** The keys below one prefix. */
export class Keyspace {
  readonly client: EtcdClient;
  readonly prefix: string;

  constructor(client: EtcdClient, prefix: string) {
    this.client = client;
    this.prefix = prefix.replace(/\/*$/, '/');
  }

  one(name: string): Range {
    return { key: toBase64(this.prefix + name) };
  }

  between(first: string, end: string): Range {
    return { ...this.one(first), range_end: this.one(end).key };
  }

  /** '0' is the character after '/'. */
  folder(name: string): Range {
    return this.between(`${name}/`, `${name}0`);
  }

  entry(name: string, value: string | Buffer): object {
    return { ...this.one(name), value: toBase64(value) };
  }

  /** The values in order of key, as of etcd's revision `at`, or else as of the one returned. */
  async read(range: Range, at?: string): Promise<{ values: Buffer[]; at: string }> {
    const values: Buffer[] = [];
    for (let { key } = range; ;) {
      const request = { ...range, key, revision: at, limit: KEYS_PER_PAGE };
      const { header, kvs = [], more } = await this.client.call<Page>('kv/range', request);
      values.push(...kvs.map(({ value }) => fromBase64(value)));
      at ??= header.revision;
      if (!more) return { values, at };
      key = keyAfter(kvs.at(-1)!.key);
    }
  }

  /** Rejects as a write of `name` would. It changes nothing, and adds nothing to etcd's history. */
  async tryWriting(name: string): Promise<void> {
    const never = { ...this.one(name), result: 'LESS', target: 'CREATE', create_revision: 0 };
    await this.client.call('kv/txn', { compare: [never], success: [{ request_put: this.entry(name, '') }] });
  }

  /** Does all of `operations` if `name` holds `expected` (undefined: does not exist), and else nothing. */
  async swap(name: string, expected: string | undefined, operations: object[]): Promise<boolean> {
    const test =
      expected === undefined
        ? { target: 'CREATE', create_revision: 0 }
        : { target: 'VALUE', value: toBase64(expected) };
    const request = { compare: [{ ...this.one(name), result: 'EQUAL', ...test }], success: operations };
    return (await this.client.call<{ succeeded?: boolean }>('kv/txn', request)).succeeded === true;
  }
}
