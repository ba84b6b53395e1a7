// What the console's explain form and `scp5g explain` share. It must not touch the DOM.
import type { Explanation } from '../../../engine/worker/messages/routing.ts';

const MODELS: Record<string, string> = {
  C: 'Model C: the consumer names the producer',
  D: 'Model D: the SCP discovers the producer',
  transparent: 'Transparent: the authority names the producer',
  reverse: 'Reverse proxy: the SCP selects by service',
  'nrf-callback': "The SCP's own NRF callback",
  none: 'Not routed',
};

/** Reads `Name: value` lines. Throws for a line that is not one. */
export function parseHeaders(lines: readonly string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines.filter((text) => text.trim() !== '')) {
    const [, name, value] = /^\s*(:?[^:\s]+):(.*)$/.exec(line.trimEnd()) ?? [];
    if (name === undefined) throw new Error(`"${line}" is not a header; write it as "Name: value"`);
    const earlier = headers.get(name.toLowerCase());
    headers.set(name.toLowerCase(), earlier === undefined ? value.trim() : `${earlier}, ${value.trim()}`);
  }
  return Object.fromEntries(headers);
}

export function factsOf({ model, service, messageType, subsequent, subscriber, urgency }: Explanation) {
  const facts: [string, string][] = [
    ['Routing', MODELS[model] ?? model],
    ['Service', service || 'unknown'],
    ['Operation', `${messageType || 'unknown'} (${subsequent ? 'subsequent' : 'initial'} request)`],
    ['Subscriber', subscriber || 'none found'],
    ['Priority', String(urgency)],
  ];
  return facts;
}
