/** The cores whose departures from the standard have a set of defaults. */
export const DIALECT_NAMES = ['standard', 'open5gs', 'free5gc', 'oai', 'sdcore'] as const;
export type DialectName = (typeof DIALECT_NAMES)[number];

/** It selects defaults for ordinary settings, and is shown to the operator. Nothing else may depend on it. */
export interface Dialect {
  readonly name: DialectName;
  /** `default`: `nrf.dialect` is auto, and no NRF has shown which it is. */
  readonly source: 'configured' | 'detected' | 'default';
}

export const initialDialect = (setting: DialectName | 'auto'): Dialect =>
  setting === 'auto' ? { name: 'standard', source: 'default' } : { name: setting, source: 'configured' };
