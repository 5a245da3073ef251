import { createSecureContext } from 'node:tls';
import type { Config } from '../foundation/config/config.js';
import { messageOf } from '../foundation/util/errors.js';
import { readBytes } from '../foundation/json/read-text.js';
import { checkPair, tlsOptions, type Certificates } from '../foundation/http/listen.js';

export function loadCertificates(config: Config, section: 'extproc' | 'http'): Certificates | undefined {
  const { tls } = config.settings[section];
  if (!tls) return undefined;
  const place = config.document.at(section, 'tls');
  const read = (key: string, file: string) =>
    place.at(key).withLocation(() => readBytes(config.resolvePath(file)));
  const clientCa = tls.clientCa === undefined ? undefined : read('clientCa', tls.clientCa);
  const certificates = { cert: read('cert', tls.cert), key: read('key', tls.key), clientCa };
  try {
    checkPair(certificates);
    createSecureContext(tlsOptions(certificates));
  } catch (error) {
    throw place.mistake(`cert and key are not a matching pair in PEM form: ${messageOf(error)}`);
  }
  return certificates;
}
