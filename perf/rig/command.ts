// What the command lines of the benchmark and the suites share.
import { constants } from 'node:os';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Length } from '../load/generator.ts';

export interface LengthOptions {
  rounds: number;
  seconds: number;
  requests?: number;
}

/** Reads names separated by commas, or `all`, and gives them in the order of the table. */
export const namesFrom = (table: object) => (text: string) => {
  const known = Object.keys(table);
  const names = text === 'all' ? known : text.split(',');
  if (names.every((name) => known.includes(name))) return known.filter((name) => names.includes(name));
  throw new InvalidArgumentError(`Choose from ${known.join(', ')}, or all.`);
};

/** A whole number, if `least` is one. */
export const numberWithin = (least: number, most: number) => (text: string) => {
  const value = Number(text);
  const whole = Number.isInteger(least);
  if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
  throw new InvalidArgumentError(`Give a ${whole ? 'whole ' : ''}number from ${least} to ${most}.`);
};

export const withLengthOptions = (command: Command, rounds: number): Command =>
  command
    .option('--rounds <count>', 'measured rounds of a comparison, after the warm-up', numberWithin(1, 100), rounds)
    .option('--seconds <time>', 'length of one measurement', numberWithin(0.1, 3600), 2)
    .addOption(
      new Option('--requests <count>', 'the same, as a count').argParser(numberWithin(1, 1e8)).conflicts('seconds'),
    );

export const lengthOf = ({ requests, seconds }: LengthOptions): Length => (requests ? { requests } : { seconds });

export const listOf = (table: Record<string, { summary: string }>): string =>
  Object.entries(table)
    .map(([name, { summary }]) => `  ${name.padEnd(14)} ${summary}`)
    .join('\n');

/** When cleaning up fails too, the first error is the one that explains. */
export const messageOf = (error: unknown): string =>
  error instanceof SuppressedError ? messageOf(error.suppressed) : (error as Error).message.trimEnd();

/** `main` returns the exit code. A signal runs `interrupted` first. */
export async function runCommand(name: string, main: () => Promise<number>, interrupted?: () => Promise<void>) {
  const report = (error: unknown) => console.error(`${name}: ${messageOf(error)}`);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, async () => {
      await interrupted?.().catch(report);
      process.exit(128 + constants.signals[signal]);
    });
  }
  process.exitCode = await main().catch((error: unknown) => (report(error), 1));
}
