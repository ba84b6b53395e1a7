// Reads and checks the PEM files that the `tls` section names.
import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureVersion } from 'node:tls';
import type { Fault } from './errors.ts';
import type { TlsConfig } from './sections/tls.ts';

export const TLS_USES = ['signalling', 'upstream', 'admin'] as const;
export type TlsUse = (typeof TLS_USES)[number];

/** For TLS 1.2, only what RFC 9113 section 9.2.2 allows. AES-128 leads, as the cheapest where the CPU has AES. */
const CIPHERS = [
  'TLS_AES_128_GCM_SHA256',
  'TLS_AES_256_GCM_SHA384',
  'TLS_CHACHA20_POLY1305_SHA256',
  'ECDHE+AES128+AESGCM',
  'ECDHE+AES256+AESGCM',
  'ECDHE+CHACHA20',
].join(':');
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*(?:-----END CERTIFICATE-----)?/g;

/** What one side of TLS shows and trusts, as options for node:tls. */
export interface TlsIdentity {
  readonly cert?: string;
  readonly key?: string;
  readonly ca?: string;
  readonly minVersion: SecureVersion;
  readonly ciphers: string;
}

export class TlsFileError extends Error {
  readonly fault: Fault;

  constructor(key: string, reason: string) {
    super(`${key}: ${reason}`);
    this.fault = { key, reason };
  }
}

/** A file, and the key that names it. */
class PemFile {
  readonly text: string;
  private readonly key: string;
  private readonly path: string;

  constructor(key: string, path: string) {
    this.key = key;
    this.path = path;
    this.text = this.attempt('cannot be read', () => readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));
  }

  /** OpenSSL skips what it cannot read in a list of authorities, so each is tried here. */
  certificates(): X509Certificate[] {
    const blocks = this.text.match(PEM_CERTIFICATE);
    if (blocks === null) throw this.error('holds no certificate in PEM');
    return this.attempt('holds a damaged certificate', () => blocks.map((block) => new X509Certificate(block)));
  }

  privateKey(): KeyObject {
    if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(this.text)) throw this.error('is encrypted; decrypt it first');
    return this.attempt('holds no private key in PEM', () => createPrivateKey(this.text));
  }

  attempt<T>(complaint: string, action: () => T): T {
    try {
      return action();
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw this.error(`${complaint} (${code ?? message})`);
    }
  }

  error(complaint: string): TlsFileError {
    return new TlsFileError(this.key, `${this.path} ${complaint}`);
  }
}

/** Returns `current` itself if the files still hold just that. Throws a TlsFileError if they cannot be used. */
export function readIdentity(tls: TlsConfig, use: TlsUse, current?: TlsIdentity): TlsIdentity {
  const open = (name: string, path?: string) => (path ? new PemFile(`tls.${use}.${name}`, path) : undefined);
  const cert = open('certFile', tls[use].certFile);
  const key = open('keyFile', tls[use].keyFile);
  const ca = use === 'upstream' ? open('caFile', tls[use].caFile) : open('clientCaFile', tls[use].clientCaFile);
  if (current && current.cert === cert?.text && current.key === key?.text && current.ca === ca?.text) return current;

  const identity = { cert: cert?.text, key: key?.text, ca: ca?.text, minVersion: tls.minVersion, ciphers: CIPHERS };
  ca?.certificates();
  if (cert && key) {
    const [leaf] = cert.certificates();
    if (!leaf.checkPrivateKey(key.privateKey())) throw key.error(`is not the key of ${tls[use].certFile}`);
    cert.attempt('is refused by OpenSSL', () => createSecureContext(identity));
  }
  return identity;
}
