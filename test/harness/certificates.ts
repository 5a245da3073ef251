import { generate } from 'selfsigned';

const OPTIONS = { keyType: 'ec', curve: 'P-256', algorithm: 'sha256' };

/** Creates a certificate authority. `issue` signs a certificate for an IP address or a name. */
export async function newAuthority(name = 'Test authority') {
  const extensions = [{ name: 'basicConstraints', cA: true, critical: true }];
  const root = await generate([{ name: 'commonName', value: name }], { ...OPTIONS, extensions });
  return {
    cert: root.cert,
    async issue(host = '127.0.0.1') {
      const altNames = [/^[\d.]+$/.test(host) ? { type: 7, ip: host } : { type: 2, value: host }];
      const leaf = await generate([{ name: 'commonName', value: host }], {
        ...OPTIONS,
        extensions: [{ name: 'subjectAltName', altNames }],
        ca: { key: root.private, cert: root.cert },
      });
      return { cert: leaf.cert, key: leaf.private };
    },
  };
}
