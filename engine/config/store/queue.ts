/** Runs tasks one at a time, in the order given. */
export class Queue {
  /** The tasks that have not ended. */
  length = 0;
  private last: Promise<unknown> = Promise.resolve();

  add<T>(task: () => Promise<T>): Promise<T> {
    this.length++;
    const result = this.last.then(task).finally(() => this.length--);
    this.last = result.catch(() => {});
    return result;
  }
}
