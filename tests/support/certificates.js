import { generate } from 'selfsigned';

async function issue(commonName, extensions, ca) {
  const options = { keyType: 'ec', algorithm: 'sha256', extensions, ca };
  const pems = await generate([{ name: 'commonName', value: commonName }], options);
  return { key: pems.private, cert: pems.cert };
}

/**
 * A new CA, and a server and a client certificate signed by it, each as { key, cert } in PEM. `names` are the host
 * names and addresses that the server's is good for. With `dualUse` the server's also serves as a client's.
 */
export async function makeCertificates({
  names = ['localhost', '127.0.0.1'],
  clientName = 'consumer.test',
  dualUse = false,
} = {}) {
  const ca = await issue('Test CA', [
    { name: 'basicConstraints', cA: true, critical: true },
    { name: 'keyUsage', keyCertSign: true, cRLSign: true, critical: true },
  ]);
  const altName = (name) => (/^[\d.]+$|:/.test(name) ? { type: 7, ip: name } : { type: 2, value: name });
  const leaf = (subjects, usage) =>
    issue(
      subjects[0],
      [
        { name: 'basicConstraints', cA: false },
        { name: 'extKeyUsage', clientAuth: dualUse, [usage]: true },
        { name: 'subjectAltName', altNames: subjects.map(altName) },
      ],
      ca,
    );
  return { ca, server: await leaf(names, 'serverAuth'), client: await leaf([clientName], 'clientAuth') };
}
