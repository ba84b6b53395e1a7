// Where 0.1.0 had these.
export * from '../../routing/allowances.ts';
