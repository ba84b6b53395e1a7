import type { EtcdClient } from './client.ts';

export interface KeyValue {
  key: string;
  value?: string;
  mod_revision: string;
}

export interface Header {
  revision: string;
}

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
    const request = { ...range, revision: at };
    const { header, kvs = [] } = await this.client.call<{ header: Header; kvs?: KeyValue[] }>('kv/range', request);
    return { values: kvs.map(({ value }) => fromBase64(value)), at: at ?? header.revision };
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
