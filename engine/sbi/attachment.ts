/** A constructor that returns an object makes it the `this` of its subclass, which then adds its private fields to it. */
// oxlint-disable-next-line typescript/no-extraneous-class
class Existing {
  constructor(target: object) {
    return target;
  }
}

/**
 * As a WeakMap, but each value is a private field of its key. A WeakMap with an entry for each of 50,000 profiles stops
 * the thread for tens of milliseconds whenever it grows, and lengthens the pause of every garbage collection.
 */
export function attachment<K extends object, V>(): { get(key: K): V | undefined; set(key: K, value: V): void } {
  return class Attached extends Existing {
    #value: V | undefined;

    static get(key: K): V | undefined {
      return #value in key ? (key as Attached).#value : undefined;
    }

    static set(key: K, value: V): void {
      (#value in key ? (key as Attached) : new Attached(key)).#value = value;
    }
  };
}
