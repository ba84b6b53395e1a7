// The NRF client's parts, put together in the test's own process.
import { NrfClient } from '../../engine/nrf/client.ts';
import { NrfLink } from '../../engine/nrf/link.ts';
import { Mirror } from '../../engine/nrf/mirror.ts';
import { readProfile } from '../../engine/sbi/nf-profile.ts';
import { nfProfile, serviceAt } from '../support/nrf.js';

export const OWN_ID = '5c000000-0000-4000-8000-000000000001';

/** A profile that nothing dials. */
export const udm = (more) => nfProfile('UDM', [serviceAt(9001)], more);

export function recordingLog() {
  const lines = [];
  const write = (fields, message) => lines.push({ ...fields, message });
  return { lines, info: write, warn: write, error: write };
}

export const newClient = (options) =>
  new NrfClient({
    userAgent: 'SCP-scp.test',
    timeoutMs: 20_000,
    dnsServers: [],
    tls: () => ({}),
    refusal: async () => '',
    onAnswer() {},
    onDisconnect() {},
    ...options,
  });

export const newMirror = (log, options) =>
  new Mirror({
    ownId: OWN_ID,
    maxProfiles: 1000,
    log,
    learn: readProfile,
    forget() {},
    onChange() {},
    onSkip() {},
    ...options,
  });

/** A started link. Its heartbeats come ten times a second, if the NRF leaves the period to us. */
export function startLink(apiRoots, { registers = true, leftovers = [], client = newClient(), ...settings } = {}) {
  const log = recordingLog();
  const mirror = newMirror(log);
  const profile = async () => ({ nfInstanceId: OWN_ID, nfType: 'SCP', nfStatus: 'REGISTERED' });
  const link = new NrfLink({
    settings: {
      subscriptionSeconds: 3600,
      auditIntervalMs: 60_000,
      maxRetryDelayMs: 20,
      maxProfiles: 1000,
      ...settings,
    },
    apiRoots,
    client,
    mirror,
    log,
    leftovers,
    registrant: { nfInstanceId: OWN_ID, registers, heartbeatSeconds: 0.1, load: () => 7, profile },
    subscriber: async () => ({ nfStatusNotificationUri: 'http://scp.test/callback' }),
    onChange() {},
    onForgotten() {},
  });
  link.start();
  return { link, mirror, log };
}
