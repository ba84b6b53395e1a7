/** NFType of TS 29.510. */
export const NF_TYPES: readonly string[] = (
  'NRF UDM AMF SMF AUSF NEF PCF SMSF NSSF UDR LMF GMLC 5G_EIR SEPP UPF N3IWF AF UDSF BSF CHF NWDAF PCSCF CBCF HSS ' +
  'UCMF SOR_AF SPAF MME SCSAS SCEF SCP NSSAAF ICSCF SCSCF DRA IMS_AS AANF 5G_DDNMF NSACF MFAF EASDF DCCF MB_SMF ' +
  'TSCTSF ADRF GBA_BSF CEF MB_UPF NSWOF PKMF MNPF SMS_GMSC SMS_IWMSC MBSF MBSTF PANF DCSF MRF MRFP MF SLPKMF'
).split(' ');

const bare = (name: string): string => name.toUpperCase().replace(/[-_]/g, '');

const BY_SPELLING = new Map(NF_TYPES.flatMap((type) => [type, bare(type)].map((key) => [key, type])));
// Code generators put a letter before a name that begins with a digit.
BY_SPELLING.set('F5GEIR', '5G_EIR');

export const isStandardNfType = (name: string): boolean => BY_SPELLING.get(name) === name;

/** The standard NF type that `name` spells, in any letter case and with any separators; else undefined. */
export const standardNfType = (name: string): string | undefined =>
  BY_SPELLING.get(name) ?? BY_SPELLING.get(bare(name));
