import { clock, loopTurns } from '../../http2/clock.ts';
import { REHEARSALS } from '../message/rehearsal.ts';

/** Hears of the bytes that wait, and every few milliseconds while requests pour in is asked to act on that. */
export interface QueueGauge {
  noteQueue(delayMs: number, bytes: number): void;
  regulate(): void;
}

/** A connection that has bytes waiting. */
export interface BackloggedConnection {
  /** When the oldest of them came. */
  readonly waitingSince: number;
  readonly waitingBytes: number;
  /** Reads them until `Intake.onRequest` says to stop. Returns how many streams that has left open. */
  readWaiting(): number;
}

/** The requests that a connection may bring in before the next has its turn. */
const SLICE_REQUESTS = 128;
/** With more than this in one turn of the event loop, the rest wait. */
const BURST_REQUESTS = 512;
/** While some wait, a turn ends when it has taken on so many, or after so long. */
const TURN_REQUESTS = 256;
const TURN_MS = 4;
const REPORT_MS = 10;

/**
 * Bounds the requests that one turn of the event loop takes in. The rest wait as the bytes that came, and connections
 * take turns. So answers keep flowing, few requests are in flight at once, a busy connection cannot hold up a quiet one,
 * and the time that bytes wait here shows how far behind the worker is.
 */
export class Intake {
  /** While it is false, a read is dealt with at once. */
  isQueueing = true;
  private readonly gauge: QueueGauge;
  /** Connections with only a few requests waiting, which go first; and the others. */
  private readonly light = new Set<BackloggedConnection>();
  private readonly heavy = new Set<BackloggedConnection>();
  private isScheduled = false;
  private rehearsalsLeft = REHEARSALS;
  private leftInSlice = SLICE_REQUESTS;
  private turn = 0;
  private takenInTurn = 0;
  private reportedAt = clock.now;

  constructor(gauge: QueueGauge) {
    this.gauge = gauge;
  }

  /** Returns whether its connection has to stop after this request. */
  onRequest(): boolean {
    return --this.leftInSlice === 0 && this.endSlice();
  }

  add(connection: BackloggedConnection, isLight: boolean): void {
    (isLight ? this.light : this.heavy).add(connection);
    if (!this.isScheduled) setImmediate(this.serve);
    this.isScheduled = this.isQueueing = true;
  }

  private endSlice(): boolean {
    this.leftInSlice = SLICE_REQUESTS;
    if (this.isQueueing) return true;
    const turn = loopTurns();
    this.takenInTurn = turn === this.turn ? this.takenInTurn + SLICE_REQUESTS : 0;
    this.turn = turn;
    if (clock.now - this.reportedAt >= REPORT_MS) this.report();
    return this.takenInTurn >= BURST_REQUESTS;
  }

  private readonly serve = (): void => {
    const { light, heavy } = this;
    const endAt = clock.update() + TURN_MS;
    // The turn in which the queue formed has had its share.
    let taken = this.takenInTurn;
    this.takenInTurn = 0;
    // Scheduled before anything is written, so that it runs ahead of the writes in the next turn too.
    const next = setImmediate(this.serve);
    while (light.size + heavy.size > 0 && taken < TURN_REQUESTS && clock.now < endAt) {
      const from = light.size > 0 ? light : heavy;
      const connection = from.values().next().value!;
      from.delete(connection);
      taken += connection.readWaiting();
      if (connection.waitingBytes > 0) heavy.add(connection);
    }
    if (this.rehearsalsLeft > 0) this.rehearsalsLeft--;
    this.isScheduled = light.size + heavy.size > 0;
    this.isQueueing = this.isScheduled || this.rehearsalsLeft > 0;
    if (!this.isScheduled) clearImmediate(next);
    if (clock.now - this.reportedAt >= REPORT_MS) this.report();
    else if (!this.isScheduled) this.gauge.noteQueue(0, 0);
  };

  private report(): void {
    let since = (this.reportedAt = clock.now);
    let bytes = 0;
    for (const connection of [...this.light, ...this.heavy]) {
      since = Math.min(since, connection.waitingSince);
      bytes += connection.waitingBytes;
    }
    this.gauge.noteQueue(clock.now - since, bytes);
    this.gauge.regulate();
  }
}
