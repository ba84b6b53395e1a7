import type { Problem } from '../sbi/problem.ts';
import type { NrfFailure } from './cache.ts';
import { BadReply, describe, isTrouble, type Content, type Reply, type Sender } from './client.ts';
import { EgressRefusal } from './dialer.ts';

export const nrfError = (detail: string): NrfFailure => ({
  problem: { status: 502, cause: 'NF_DISCOVERY_ERROR', detail },
});

function problemOf(uri: string, error: Error): Problem {
  const nrf = URL.parse(uri)?.origin ?? 'that address';
  if (error instanceof EgressRefusal) return { status: 403, detail: `The NRF at ${nrf} is refused: ${error.message}` };
  if (error instanceof BadReply) return nrfError(`The NRF at ${nrf} failed: ${error.message}`).problem;
  return { status: 504, cause: 'NRF_NOT_REACHABLE', detail: `The NRF at ${nrf} cannot be reached: ${error.message}` };
}

/** For a consumer's request: the answer of the first NRF that is neither out of reach nor in trouble. */
export async function askInTurn(
  client: Sender,
  method: string,
  uris: readonly string[],
  content?: Content,
): Promise<Reply | NrfFailure> {
  const problems: Problem[] = [];
  for (const uri of uris) {
    try {
      const reply = await client.send(method, uri, content);
      if (isTrouble(reply)) throw new BadReply(describe(reply));
      return reply;
    } catch (error) {
      problems.push(problemOf(uri, error as Error));
    }
  }
  return { problem: problems.find(({ status }) => status !== 504) ?? problems[0] };
}
