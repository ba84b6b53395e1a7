export { Resolver } from '../config/resolver.ts';
