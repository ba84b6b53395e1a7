// The resources that the settings view edits. Their fields come from /openapi.json.

/** Where the documents of a resource that has many are. */
export interface Items<T = never> {
  noun: string;
  /** The fields that name an item, and so cannot be changed in one that exists. */
  identity: string[];
  label(item: T): string;
  /** For GET and DELETE, and unless `putTo` is set, for PUT. */
  path(item: T): string;
  putTo?: string;
  /** What a new one starts as. Absent where the SCP lists every one that can exist. */
  blank?(): object;
}

export interface Resource {
  title: string;
  about: string;
  /** The document, or the list of items. */
  path: string;
  items?: Items;
  /** What DELETE does. Absent if it cannot be sent. */
  removal?: string;
  /** The dialect gives some of its defaults. Only changes are sent, as a value that is sent would stop following it. */
  hasPresets?: boolean;
}

const single = (title: string, path: string, about: string): Resource => ({
  title,
  path,
  about,
  removal: 'Reset to initial values',
});
const below = (resource: string, id: string): string => `${resource}/${encodeURIComponent(id)}`;

type Rule = Record<'nfServiceName' | 'messageType' | 'requestResponse', string>;
type ForService = { serviceName: string };
type Profile = { nfInstanceId: string; nfType: string; nfInstanceName?: string };

export const RESOURCES: Record<string, Resource> = {
  routingoptions: {
    title: 'Routing options',
    about: 'Attempts, timeouts and balancing. A service follows "default" until you save options for it.',
    path: 'routingoptions',
    hasPresets: true,
    items: {
      noun: 'Service',
      identity: ['srv.name'],
      label: ({ srv }: { srv: { name: string } }) => srv.name,
      path: ({ srv }: { srv: { name: string } }) => below('routingoptions', srv.name),
    },
    removal: 'Reset',
  },
  systemoptions: single(
    'Circuits and ejection',
    'systemoptions',
    'When a producer is taken out of use, and for how long.',
  ),
  canaryrelease: {
    title: 'Canary release',
    about: "Sends a share of a service's traffic to the producers of one API version.",
    path: 'canaryrelease',
    items: {
      noun: 'Service',
      identity: ['serviceName'],
      label: ({ serviceName }: ForService) => serviceName,
      path: ({ serviceName }: ForService) => below('canaryrelease', serviceName),
    },
    removal: 'Reset',
  },
  messagepriority: {
    title: 'Message priority',
    about: 'Sets 3gpp-Sbi-Message-Priority on one type of message.',
    path: 'messagepriority',
    items: {
      noun: 'Message',
      identity: ['nfServiceName', 'messageType', 'requestResponse'],
      label: (rule: Rule) => `${rule.nfServiceName} ${rule.messageType} ${rule.requestResponse.toLowerCase()}`,
      path: ({ nfServiceName, messageType, requestResponse }: Rule) =>
        `messagepriority?${new URLSearchParams({ nfServiceName, messageType, requestResponse })}`,
      putTo: 'messagepriority',
    },
    removal: 'Reset',
  },
  servicegroups: {
    title: 'Service groups',
    about: 'The primary and secondary regions of a CHF service.',
    path: 'servicegroups?nfType=CHF',
    items: {
      noun: 'Group',
      identity: ['nfType', 'serviceName'],
      label: ({ serviceName }: ForService) => serviceName,
      path: ({ serviceName }: ForService) => below('servicegroups', serviceName),
      putTo: 'servicegroups',
      blank: () => ({ nfType: 'CHF' }),
    },
    removal: 'Delete',
  },
  nfprofiles: {
    title: 'Static producers',
    about: 'NF profiles (TS 29.510) that are used beside those from the NRF.',
    path: 'nfprofiles',
    items: {
      noun: 'Profile',
      identity: ['nfInstanceId'],
      label: ({ nfType, nfInstanceName, nfInstanceId }: Profile) =>
        [nfType, nfInstanceName, nfInstanceId].filter(Boolean).join(' '),
      path: ({ nfInstanceId }: Profile) => below('nfprofiles', nfInstanceId),
      blank: () => ({
        nfInstanceId: '',
        nfType: 'UDM',
        nfServices: [
          {
            serviceInstanceId: 'sdm',
            serviceName: 'nudm-sdm',
            versions: [{ apiVersionInUri: 'v2' }],
            scheme: 'http',
            ipEndPoints: [{ ipv4Address: '', port: 80 }],
          },
        ],
      }),
    },
    removal: 'Delete',
  },
  portconfiguration: {
    title: 'Default ports',
    about: 'The port of an endpoint whose profile names none.',
    path: 'portconfiguration',
  },
  gateway: single('Gateway', 'gatewaydetails/scp-gateway', "Settings of the consumers' connections."),
  overload: single('Overload', 'overload', 'When the SCP counts as overloaded, and what it then does.'),
  ratelimits: single('Rate limits', 'ratelimits', 'Requests past a limit get 429.'),
  logging: single('Logging', 'logging', 'The log level and the access log.'),
  tracing: single('Tracing', 'tracing', 'Which transactions are traced, and where their spans go.'),
};
