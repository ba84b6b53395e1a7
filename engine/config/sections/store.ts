import Type from 'typebox';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { faultIf, list, section } from './parts.ts';

const optionalText = (description: string) => Type.Optional(Type.String({ minLength: 1, description }));

export const storeKeys = {
  stateDir: Type.String({ minLength: 1, default: './state', description: 'Holds what the admin API changed' }),
  nfProfiles: Type.Array(Type.Object({}), { default: [], description: 'Static producers, as NFProfile objects' }),
  initial: Type.Record(Type.String(), Type.Unknown(), {
    default: {},
    description: "Initial values of the admin API's resources",
  }),
  etcd: section({
    endpoints: list('Client URLs of the etcd cluster in which replicas share their configuration'),
    prefix: Type.String({ minLength: 1, default: '/scp5g', description: 'Replicas with the same prefix are one SCP' }),
    username: optionalText('User name, if etcd has authentication enabled'),
    password: optionalText("That user's password"),
    caFile: optionalText("PEM file of the CAs that sign etcd's certificates; default: Node's"),
    certFile: optionalText('PEM file of our client certificate'),
    keyFile: optionalText('PEM file of its key'),
  }),
};

function isEndpoint(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`;
}

export function storeFaults({ etcd }: Config): Fault[] {
  const needs = (key: keyof typeof etcd, other: keyof typeof etcd): Fault[] =>
    faultIf(etcd[key] !== undefined && !etcd[other]?.length, `etcd.${key}`, `needs etcd.${other}`);
  const plain = etcd.endpoints.some((endpoint) => /^http:/i.test(endpoint));
  return [
    // The value is not echoed: it may hold a password.
    ...etcd.endpoints.flatMap((endpoint, at) =>
      faultIf(!isEndpoint(endpoint), `etcd.endpoints.${at}`, 'must be http://host:port or https://host:port'),
    ),
    ...(['username', 'caFile', 'certFile'] as const).flatMap((key) => needs(key, 'endpoints')),
    ...needs('username', 'password'),
    ...needs('password', 'username'),
    ...needs('certFile', 'keyFile'),
    ...needs('keyFile', 'certFile'),
    ...(['caFile', 'certFile'] as const).flatMap((key) =>
      faultIf(plain && etcd[key] !== undefined, `etcd.${key}`, 'needs every one of etcd.endpoints to be https'),
    ),
  ];
}
