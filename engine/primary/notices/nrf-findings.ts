import type { NrfRefusal, NrfStatus, NrfOperation, SkippedProfile } from '../../nrf/status.ts';
import type { Finding } from './notices.ts';

const REFUSED: Record<NrfOperation, string> = {
  register: 'our registration',
  heartbeat: 'our heartbeat',
  deregister: 'our deregistration',
  subscribe: 'our subscription',
  renew: 'to renew our subscription',
  unsubscribe: 'to end our subscription',
  list: 'to list its NFs',
  read: 'to give us a profile',
  discover: 'our discovery requests',
  token: 'to give us a token',
};

const refusal = ({ nrf, operation, status, reason }: NrfRefusal): Finding => ({
  kind: 'nrf-refusal',
  severity: 'error',
  subject: `${nrf} ${operation}`,
  message: `The NRF at ${nrf} refuses ${REFUSED[operation]} with ${status}${reason && `: ${reason}`}`,
});

const skipped = ({ nfInstanceId, nfType, reason }: SkippedProfile): Finding => ({
  kind: 'profile-skipped',
  severity: 'warning',
  subject: nfInstanceId,
  message: `The profile of ${nfType || 'NF'} ${nfInstanceId} is not used: ${reason}`,
});

function absence({ current, lastError }: NrfStatus): Finding[] {
  if (current !== '' || lastError === '') return [];
  const message = `No NRF is in use, so routing goes on from the last known topology: ${lastError}`;
  return [{ kind: 'no-nrf', severity: 'error', subject: '', message }];
}

function partialView({ partialTypes }: NrfStatus): Finding[] {
  if (partialTypes.length === 0) return [];
  const message = `There may be producers of ${partialTypes.join(', ')} that we do not know, so discovery asks the NRF`;
  return [{ kind: 'partial-view', severity: 'warning', subject: '', message }];
}

export const nrfFindings = (nrf: NrfStatus): Finding[] => [
  ...absence(nrf),
  ...nrf.refusals.map(refusal),
  ...partialView(nrf),
  ...nrf.skippedProfiles.map(skipped),
];
