import type { Core } from '../sim/core.ts';
import { pathIn } from '../sim/dialect.ts';
import { supiOf } from '../sim/profile.ts';

/** What is running, and what to try. */
export function tour(
  { nrf, nfs }: Core,
  urls: Record<'signalling' | 'admin' | 'control', string>,
  rate: number,
): string {
  const { signalling, admin, control } = urls;
  const path = pathIn(nrf.dialect, `/nudm-sdm/v2/${supiOf(1)}/am-data`);
  const headers = `-H '3gpp-Sbi-Discovery-target-nf-type: UDM' -H 'User-Agent: AMF'`;
  const token = nrf.tokens ? ` \\\n     -H 'Authorization: Bearer ${nrf.tokens.issue('demo', 'nudm-sdm')}'` : '';
  return `The demo is running: the SCP, an NRF, and ${nfs.length} AUSF, UDM, PCF and CHF producers in
two sites, with about ${rate} requests a second. Ctrl-C ends it.
  dialect     ${nrf.dialect}
  signalling  ${signalling}
  admin       ${admin}
  control     ${control}
  NRF         ${nrf.apiRoot}

1. Open the console at ${admin}/

2. Send a request, and let the SCP choose the UDM:
   curl -i --http2-prior-knowledge ${signalling}${path} \\
     ${headers}${token}

3. Fail a producer. Its requests are rerouted, it is ejected, and consumers see no error:
   curl -X PUT ${control}/nfs/udm-east-1/down
   For "down", try also failing, slow or silent; for the name, udm-east or udm. To mend them:
   curl -X PUT ${control}/nfs/all/healthy

4. Ask where a request would go, and why:
   npm start --silent -- explain --url ${admin} ${path} \\
     ${headers}

5. Follow one subscriber at ${admin}/#follow?subscriber=${supiOf(1)}

6. Stop the NRF. Routing goes on from what the SCP has learned:
   curl -X PUT ${control}/nrf/down
`;
}
