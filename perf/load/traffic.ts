// The requests that the benchmark and the suites send.
import { subscribers } from '../rig/topology.ts';
import type { Request, Script } from './generator.ts';
import { HeaderLine, fieldsOf } from './hpack.ts';

export interface Traffic {
  /** Each connection asks for these in turn. */
  paths: string[];
  headers: Record<string, string>;
  /** With a body the requests are POSTs, without one GETs. */
  body?: Buffer;
  /** Where requests differ by more than their path, which h2load cannot send. */
  script?: Script;
}

const SM_POLICIES = '/npcf-smpolicycontrol/v1/sm-policies';
const POLICY_BODY_BYTES = 1024;

export const amDataPaths = (count?: number): string[] =>
  subscribers(count).map((supi) => `/nudm-sdm/v2/${supi}/am-data`);

export const jsonOfSize = (bytes: number): Buffer => Buffer.from(`{"data":"${'x'.repeat(bytes - 11)}"}`);

export const discoveryHeaders = (consumer: string, nfType: string, service: string) => ({
  'user-agent': consumer,
  '3gpp-sbi-discovery-target-nf-type': nfType,
  '3gpp-sbi-discovery-service-names': service,
});

export const modelC = (apiRoot: string, paths = amDataPaths()): Traffic => ({
  paths,
  headers: { 'user-agent': 'AMF', '3gpp-sbi-target-apiroot': apiRoot },
});

export const modelD = (headers: Record<string, string> = {}): Traffic => ({
  paths: amDataPaths(),
  headers: { ...discoveryHeaders('AMF', 'UDM', 'nudm-sdm'), ...headers },
});

/** An SmPolicyContextData. The SUPI follows a third of it, so finding it takes some reading. */
function policyContext(supi: string): Buffer {
  const plmnId = { mcc: '001', mnc: '01' };
  const context = {
    accessType: '3GPP_ACCESS',
    ratType: 'NR',
    servingNetwork: plmnId,
    userLocationInfo: {
      nrLocation: {
        tai: { plmnId, tac: '000001' },
        ncgi: { plmnId, nrCellId: '000000010' },
        ueLocationTimestamp: '2026-01-01T00:00:00.000000Z',
      },
    },
    ueTimeZone: '+00:00',
    pei: 'imeisv-0000000000000001',
    supi,
    pduSessionId: 1,
    pduSessionType: 'IPV4',
    dnn: 'internet',
    notificationUri: `http://smf.example.org/nsmf-callback/v1/sm-policy-notify/${supi}`,
    ipv4Address: '192.0.2.1',
    subsSessAmbr: { uplink: '1000000 Kbps', downlink: '1000000 Kbps' },
    subsDefQos: { '5qi': 9, arp: { priorityLevel: 8, preemptCap: 'NOT_PREEMPT', preemptVuln: 'NOT_PREEMPTABLE' } },
    sliceInfo: { sst: 1 },
    suppFeat: '4000000',
    ipDomain: '',
  };
  context.ipDomain = 'x'.repeat(POLICY_BODY_BYTES - JSON.stringify(context).length);
  return Buffer.from(JSON.stringify(context));
}

/** Within the last two seconds, and another for each of 997 requests in a row. */
function senderTimestamps(): (serial: number) => string {
  let second = 0;
  let prefix = '';
  return (serial) => {
    const previous = Math.floor(Date.now() / 1000) - 1;
    if (previous !== second) [second, prefix] = [previous, new Date(previous * 1000).toUTCString().slice(0, -4)];
    return `${prefix}.${String(serial % 997).padStart(3, '0')} GMT`;
  };
}

/** Policy creations with the headers that Open5GS sends. Two headers and the body change on every request. */
export function policyCreations(): Traffic {
  const headers = {
    ...discoveryHeaders('SMF', 'PCF', 'npcf-smpolicycontrol'),
    '3gpp-sbi-discovery-requester-features': '20',
    '3gpp-sbi-max-rsp-time': '10000',
    accept: 'application/json,application/problem+json',
    'content-type': 'application/json',
    'content-length': String(POLICY_BODY_BYTES),
  };
  const constant = fieldsOf({ ':method': 'POST', ':path': SM_POLICIES, ...headers });
  const sessions = subscribers().map((supi) => ({
    body: policyContext(supi),
    correlation: new HeaderLine('3gpp-sbi-correlation-info', supi),
  }));
  const timestamp = senderTimestamps();
  const script: Script = (serial) => {
    const { body, correlation } = sessions[serial % sessions.length];
    const fields = [...constant, new HeaderLine('3gpp-sbi-sender-timestamp', timestamp(serial)), correlation];
    return { kind: 'POST', fields, body };
  };
  return { paths: [SM_POLICIES], headers, script };
}

/** The same requests for the built-in generator. */
export function scriptOf({ paths, headers, body, script }: Traffic, kind = body ? 'POST' : 'GET'): Script {
  if (script) return script;
  const method = new HeaderLine(':method', body ? 'POST' : 'GET');
  const rest = fieldsOf(body ? { ...headers, 'content-length': String(body.length) } : headers);
  const requests = paths.map((path): Request => ({
    kind,
    fields: [method, new HeaderLine(':path', path), ...rest],
    body,
  }));
  return (serial) => requests[serial % requests.length];
}
