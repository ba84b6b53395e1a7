// Figures as text. The command line uses this too, so it must not touch the DOM.

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const threeDigits = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

export const figure = (value: number): string => (value >= 100 ? whole : threeDigits).format(value);
export const milliseconds = (ms: number): string => (ms >= 1000 ? `${figure(ms / 1000)} s` : `${figure(ms)} ms`);
export const counted = (count: number, noun: string): string => `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;

export function timeSpan(seconds: number): string {
  const [minutes, hours, days] = [60, 3600, 86_400].map((unit) => Math.floor(seconds / unit));
  if (days > 0) return `${days} d ${hours % 24} h`;
  if (hours > 0) return `${hours} h ${minutes % 60} min`;
  return minutes > 0 ? `${minutes} min` : `${Math.max(0, Math.round(seconds))} s`;
}

export const clockTime = (time: string | number): string => new Date(time).toLocaleTimeString('en-GB');

export const RESOURCE_NAMES = { cpu: 'CPU', memory: 'Memory', fileDescriptors: 'File descriptors' };

interface NrfState {
  current: string;
  registered: boolean;
  refusals?: readonly unknown[];
}

/** An SCP can use an NRF without registering there. */
export function nrfState({ current, registered, refusals = [] }: NrfState): string {
  const state = registered ? 'registered' : current ? 'connected, not registered' : 'not connected';
  return refusals.length > 0 ? `${state}, with ${counted(refusals.length, 'refusal')}` : state;
}

export const dialectInUse = ({ name, source }: { name: string; source: string }): string =>
  `${name} (${source === 'default' ? 'none detected' : source})`;

/** '' if there are none. */
export const problems = ({ error, warning }: { error: number; warning: number }): string =>
  [error > 0 && counted(error, 'error'), warning > 0 && counted(warning, 'warning')].filter(Boolean).join(' and ');

const UNSEEN = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
const escaped = (character: string): string =>
  character.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** Peers choose much of what is shown, so what would drive a terminal or reorder text is spelt out, as JSON does. */
export const printable = (text: string): string => text.replace(UNSEEN, escaped);
