const MCC = /^\d{3}$/;
const MNC = /^\d{2,3}$/;
const HOME_DOMAIN = /(?:^|\.)mnc(\d{3})\.mcc(\d{3})\.(?:pub\.)?3gppnetwork\.org\.?$/i;

/** One string for a PLMN, or '' if the codes are malformed. Host names pad the MNC to three digits, so this does. */
export const plmnKey = (mcc: string, mnc: string): string =>
  MCC.test(mcc) && MNC.test(mnc) ? `${mcc}-${mnc.padStart(3, '0')}` : '';

/** The `plmnKey` in a name such as `udm.5gc.mnc001.mcc001.3gppnetwork.org`, or ''. */
export function plmnOfHost(host: string): string {
  const match = HOME_DOMAIN.exec(host);
  return match === null ? '' : plmnKey(match[2], match[1]);
}
