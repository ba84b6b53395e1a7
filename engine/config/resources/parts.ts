import Type, { type TObject, type TProperties } from 'typebox';

/** An object that refuses keys it does not know. */
export const strict = <P extends TProperties>(properties: P): TObject<P> =>
  Type.Object(properties, { additionalProperties: false });

export const name = () => Type.String({ minLength: 1, maxLength: 255 });
export const count = (fallback: number, maximum = 2 ** 31 - 1) =>
  Type.Integer({ minimum: 1, maximum, default: fallback });
export const percent = (fallback: number) => Type.Integer({ minimum: 0, maximum: 100, default: fallback });
export const errorStatus = (options = {}) => Type.Integer({ minimum: 400, maximum: 599, ...options });
export const duration = (fallback?: string) =>
  Type.String({
    pattern: '^(\\d+(\\.\\d+)?(ms|s|m|h))+$',
    default: fallback,
    description: 'Such as 250ms, 6s or 1m30s',
  });
