// Where 0.1.0 had these.
export * from '../observe/traffic-cells.ts';
