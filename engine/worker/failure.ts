/** Why an attempt got no response. */
export interface Failure {
  readonly kind:
    'hostNotFound' | 'forbidden' | 'connection' | 'timeout' | 'malformed' | 'refused' | 'exhausted' | 'oversized';
  readonly detail: string;
  /** The connection or dial whose loss it is. All the requests that it took with it are one error. */
  readonly loss?: object;
}
