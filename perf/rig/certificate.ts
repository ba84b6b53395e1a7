import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'selfsigned';
import { LOOPBACK } from './processes.ts';

export interface Certificate {
  certFile: string;
  keyFile: string;
}

/** One P-256 certificate for loopback, which every party both presents and trusts. */
export async function makeCertificate(folder: string): Promise<Certificate> {
  const pems = await generate([{ name: 'commonName', value: LOOPBACK }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [
      { name: 'basicConstraints', cA: true },
      {
        name: 'subjectAltName',
        altNames: [
          { type: 7, ip: LOOPBACK },
          { type: 2, value: 'localhost' },
        ],
      },
    ],
  });
  const certFile = join(folder, 'loopback.pem');
  // HAProxy looks for the key under this name.
  const keyFile = `${certFile}.key`;
  writeFileSync(certFile, pems.cert);
  writeFileSync(keyFile, pems.private, { mode: 0o600 });
  return { certFile, keyFile };
}
