// NF profiles that divide the subscribers of the test network 001-01 among them.
export interface Profile {
  nfInstanceId: string;
  [field: string]: unknown;
}

export interface Fleet {
  nfType: keyof typeof SERVICES;
  /** Of the producer behind every profile, or of several that the profiles name in turn. */
  apiRoot: string | string[];
  count: number;
  /** SUPI ranges in each profile. */
  ranges?: number;
  /** Fleets with different numbers have different ids, and back each other up. */
  number?: number;
}

const SERVICES = { UDM: ['nudm-sdm', 2], PCF: ['npcf-smpolicycontrol', 1] } as const;
const SUBSCRIBERS = 1e9;
/** Steps of the golden ratio spread any number of subscribers evenly, with neighbours far apart. */
const STRIDE = 618_033_989n;

const imsi = (serial: number): string => `00101${String(serial).padStart(10, '0')}`;

export const subscribers = (count = 2000): string[] =>
  Array.from({ length: count }, (_, index) => `imsi-${imsi(Number((BigInt(index) * STRIDE) % BigInt(SUBSCRIBERS)))}`);

/** Every subscriber is served by exactly one of them. */
export function profilesOf({ nfType, apiRoot, count, ranges = 1, number = 0 }: Fleet): Profile[] {
  const urls = [apiRoot].flat().map((each) => new URL(each));
  const [serviceName, version] = SERVICES[nfType];
  const boundary = (range: number) => Math.floor((range * SUBSCRIBERS) / (count * ranges));
  const rangeAt = (range: number) => ({ start: imsi(boundary(range)), end: imsi(boundary(range + 1) - 1) });
  return Array.from({ length: count }, (_, index) => {
    const { protocol, hostname, port } = urls[index % urls.length];
    return {
      nfInstanceId: `5c95be0c-${String(number).padStart(4, '0')}-4000-8000-${String(index).padStart(12, '0')}`,
      nfType,
      nfStatus: 'REGISTERED',
      ipv4Addresses: [hostname],
      [`${nfType.toLowerCase()}Info`]: {
        supiRanges: Array.from({ length: ranges }, (_, turn) => rangeAt(turn * count + index)),
      },
      nfServices: [
        {
          serviceInstanceId: '1',
          serviceName,
          versions: [{ apiVersionInUri: `v${version}`, apiFullVersion: `${version}.0.0` }],
          scheme: protocol.slice(0, -1),
          nfServiceStatus: 'REGISTERED',
          ipEndPoints: [{ ipv4Address: hostname, port: Number(port) }],
        },
      ],
    };
  });
}
