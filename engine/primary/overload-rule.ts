// When overload begins and ends. Pure: readings in, causes out.
import { OVERLOAD_CHECKS } from '../config/sections/overload.ts';
import type { OverloadConfig } from '../config/sections/overload.ts';
import { Overload } from '../telemetry/vitals.ts';

export type Resource = keyof typeof Overload;

/** The use of each resource in percent of its limit, and the workers' event loop delay. */
export type Reading = Record<Resource | 'loopDelayMs', number>;

export const SAMPLE_MS = 200;

/** Readings in a row that it takes. CPU takes longest, to ride out compilation at start-up and bursts. */
const TO_BEGIN: Record<Resource, number> = { cpu: 10, memory: 2, fileDescriptors: 1 };
const TO_END = 3;

function begins(resource: Resource, reading: Reading, config: OverloadConfig): boolean {
  if (reading[resource] < config[resource].onsetPercent) return false;
  return resource !== 'cpu' || reading.loopDelayMs >= config.cpu.minLoopDelayMs;
}

function ends(resource: Resource, reading: Reading, config: OverloadConfig): boolean {
  if (reading[resource] < config[resource].abatementPercent) return true;
  // Busy but keeping up is healthy.
  return resource === 'cpu' && reading.loopDelayMs < config.cpu.minLoopDelayMs / 2;
}

export class OverloadRule {
  /** Bits of `Overload`. */
  causes = 0;
  private readonly streaks: Record<Resource, number> = { cpu: 0, memory: 0, fileDescriptors: 0 };

  holds(resource: Resource): boolean {
    return (this.causes & Overload[resource]) !== 0;
  }

  /** Takes the next reading, and returns the resources whose state it changed. */
  judge(reading: Reading, config: OverloadConfig): Resource[] {
    const changed = OVERLOAD_CHECKS.filter((resource) => {
      const held = this.holds(resource);
      const isOff = config[resource].onsetPercent >= 100;
      const leansAway = held ? isOff || ends(resource, reading, config) : !isOff && begins(resource, reading, config);
      this.streaks[resource] = leansAway ? this.streaks[resource] + 1 : 0;
      return this.streaks[resource] >= (held ? TO_END : TO_BEGIN[resource]);
    });
    for (const resource of changed) {
      this.causes ^= Overload[resource];
      this.streaks[resource] = 0;
    }
    return changed;
  }
}
