/** How an SCP names itself in Via and Server (TS 29.500 section 5.2.2.2). */
export const scpName = (fqdn: string): string => `SCP-${fqdn}`;

/** Whether a Via value lists `name` as one of its recipients. */
export function viaIncludes(via: string, name: string): boolean {
  const wanted = name.toLowerCase();
  return via
    .split(',')
    .some((entry) => entry.replaceAll('\t', ' ').split(' ').filter(Boolean)[1]?.toLowerCase() === wanted);
}
