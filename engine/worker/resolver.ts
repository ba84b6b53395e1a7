// Where 0.1.0 had it.
export { Resolver } from '../config/resolver.ts';
