/**
 * How long Retry-After asks to wait (RFC 9110 section 10.2.3); 0 if it is malformed or has passed. A date counts from the
 * response's own Date where it has one, as the sender's clock may not be ours.
 */
export function parseRetryAfter(value: string, date: string, epochMs: number): number {
  const text = value.trim();
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000;
  // Date.parse makes a date of nearly anything, and reads one without a zone, as asctime's is, in local time.
  if (!/^[A-Za-z]{3,9},? .*\d\d:\d\d:\d\d/.test(text)) return 0;
  const waitMs = Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) - (Date.parse(date) || epochMs);
  return waitMs > 0 ? waitMs : 0;
}
