/** Why an attempt got no response, or only part of one. */
export interface Failure {
  readonly kind:
    'hostNotFound' | 'forbidden' | 'connection' | 'timeout' | 'malformed' | 'refused' | 'exhausted' | 'oversized';
  /** Between the producer and the request, only another producer's answer can decide. */
  readonly atFault: 'producer' | 'producer-or-request' | 'request' | 'scp' | 'nobody';
  /**
   * - `here`: the producer says that it did not process the request, so it may have it again.
   * - `here-in-turn`: the same, and it took others meanwhile, so trying again makes progress.
   * - `elsewhere`: nothing was sent.
   * - `as-repeat`: it may have been processed.
   */
  readonly resend: 'here' | 'here-in-turn' | 'elsewhere' | 'as-repeat';
  readonly detail: string;
  /** The connection or dial whose loss it is. All the requests that it took with it are one error. */
  readonly loss?: object;
}

/** Of a request that was never sent. */
export const unsent = (kind: Failure['kind'], atFault: Failure['atFault'], detail: string): Failure => ({
  kind,
  atFault,
  resend: 'elsewhere',
  detail,
});
