// Cases that spend their time waiting for the NRF client's pauses, and so run side by side.
import { test } from 'uvu';
import { startNrf } from '../support/nrf.js';
import { until } from '../support/wait.js';
import { startLink } from './parts.js';

export const SUBSCRIPTIONS = 12;

export const countsOf = (nrf, ...operations) => operations.map((operation) => nrf.calls(operation).length);
export const refusalsOf = ({ refusals }) => refusals.all.map(({ operation, status }) => `${operation} ${status}`);

/** The times between calls. */
export const gapsOf = (calls) => calls.slice(1).map(({ at }, index) => at - calls[index].at);

export function untilMore(nrf, operation, more) {
  const wanted = nrf.calls(operation).length + more;
  return until(() => nrf.calls(operation).length >= wanted, { what: `${more} more of ${operation}` });
}

/** An answer that is given once. */
export function once(answer) {
  const left = [answer];
  return () => left.shift();
}

const cases = [];
const outcomes = new Map();

async function outcomeOf(check) {
  const toStop = [];
  try {
    await check({
      /** It leaves the heartbeat period to us: ten a second. */
      async newNrf(profiles, options) {
        const nrf = Object.assign(await startNrf(profiles, options), { heartBeatTimer: undefined });
        toStop.push(nrf.stop);
        return nrf;
      },
      linkTo(nrfs, settings) {
        const parts = startLink(
          [nrfs].flat().map(({ url }) => url),
          settings,
        );
        toStop.unshift(() => parts.link.stop(false));
        return parts;
      },
    });
  } catch (error) {
    return error;
  } finally {
    for (const stop of toStop) await stop();
  }
}

/** As `test`. The first to run starts them all. */
export function sideBySide(name, check) {
  cases.push(check);
  test(name, async () => {
    if (outcomes.size === 0) for (const one of cases) outcomes.set(one, outcomeOf(one));
    const error = await outcomes.get(check);
    if (error) throw error;
  });
}
