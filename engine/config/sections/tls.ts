import Type from 'typebox';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { readIdentity, TLS_USES, TlsFileError } from '../tls-files.ts';
import { faultIf, milliseconds, port, section } from './parts.ts';

const file = (description: string) => Type.Optional(Type.String({ minLength: 1, description }));
const keyFile = () => file('The private key of that certificate, in PEM, not encrypted');

export const tlsKeys = {
  tls: section({
    signalling: section({
      port: port(8443),
      certFile: file('Our certificate and its chain, in PEM; it opens the TLS port'),
      keyFile: keyFile(),
      clientCaFile: file('Consumers must show a certificate from one of these authorities'),
      only: Type.Boolean({ default: false, description: 'Leave the cleartext signalling port closed' }),
    }),
    upstream: section({
      caFile: file("The authorities that producers and NRFs are checked against; default: Node's public ones"),
      certFile: file('The certificate and chain that we show to producers and NRFs, in PEM'),
      keyFile: keyFile(),
      verify: Type.Boolean({ default: true, description: 'Refuse a producer or NRF whose certificate is not valid' }),
    }),
    admin: section({
      certFile: file('Our certificate and its chain, in PEM; it makes the admin port HTTPS'),
      keyFile: keyFile(),
      clientCaFile: file('All but the probes and /metrics need a certificate from one of these authorities'),
    }),
    minVersion: Type.Enum(['TLSv1.2', 'TLSv1.3'], { default: 'TLSv1.2', description: 'Oldest version, on every side' }),
    reloadIntervalMs: milliseconds(0, 2000, 'How often the files are checked for changes; 0: never'),
  }),
};

export type TlsConfig = Config['tls'];

function fileFaults(tls: TlsConfig): Fault[] {
  return TLS_USES.flatMap((use) => {
    try {
      readIdentity(tls, use);
      return [];
    } catch (error) {
      if (error instanceof TlsFileError) return [error.fault];
      throw error;
    }
  });
}

const needs = (broken: unknown, key: string, other: string): Fault[] =>
  faultIf(Boolean(broken), `tls.${key}`, `needs tls.${other}`);

export function tlsFaults({ tls, signalling, admin }: Config): Fault[] {
  const { certFile, only, port: securePort } = tls.signalling;
  const clashesWith = (other: Config['admin' | 'signalling']): boolean =>
    certFile !== undefined && securePort !== 0 && securePort === other.port && signalling.host === other.host;
  const faults = [
    ...TLS_USES.flatMap((use) => [
      ...needs(tls[use].certFile && !tls[use].keyFile, `${use}.certFile`, `${use}.keyFile`),
      ...needs(tls[use].keyFile && !tls[use].certFile, `${use}.keyFile`, `${use}.certFile`),
    ]),
    ...needs(tls.signalling.clientCaFile && !certFile, 'signalling.clientCaFile', 'signalling.certFile'),
    ...needs(only && !certFile, 'signalling.only', 'signalling.certFile'),
    ...needs(tls.admin.clientCaFile && !tls.admin.certFile, 'admin.clientCaFile', 'admin.certFile'),
    ...faultIf(
      !only && clashesWith(signalling),
      'tls.signalling.port',
      `must differ from signalling.port (${securePort}), unless tls.signalling.only is set`,
    ),
    ...faultIf(clashesWith(admin), 'tls.signalling.port', `must differ from admin.port (${securePort})`),
  ];
  return faults.length > 0 ? faults : fileFaults(tls);
}
