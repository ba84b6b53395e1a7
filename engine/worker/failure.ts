/** Why an attempt got no response. */
export interface Failure {
  readonly kind: 'hostNotFound' | 'forbidden' | 'connection' | 'timeout' | 'malformed' | 'refused' | 'exhausted';
  readonly detail: string;
}
