// Where 0.1.0 had it.
export { Pools } from './upstream/pools.ts';
