import { fastify, type FastifyInstance } from 'fastify';
import { FileWatcher } from '../../foundation/config/watch.js';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { readBytes } from '../../foundation/json/read-text.js';
import type { Address } from '../../foundation/http/address.js';
import { checkPair, listen } from '../../foundation/http/listen.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { createInjectorMetrics } from '../../foundation/telemetry/metrics.js';
import { reviewAdmission } from './admission.js';
import type { InjectorSettings } from './settings.js';

export interface InjectorOptions {
  address: Address;
  /** Where /health and /metrics are served, without TLS. */
  httpAddress: Address;
  certFile: string;
  keyFile: string;
  settings: InjectorSettings;
  log: Log;
}

/** This is more than twice the size of the largest object that Kubernetes stores. */
const MAX_REVIEW_BYTES = 7 << 20;

export async function startInjector(options: InjectorOptions) {
  const { address, httpAddress, certFile, keyFile, settings, log } = options;
  const metrics = createInjectorMetrics();
  const webhook = fastify({
    https: {},
    bodyLimit: MAX_REVIEW_BYTES,
    onProtoPoisoning: 'remove',
    onConstructorPoisoning: 'remove',
  });
  webhook.post('/inject', ({ body }, reply) => {
    const admission = reviewAdmission(body, settings);
    if (!admission)
      return reply.status(400).send({ error: 'expected an AdmissionReview', code: 'INVALID_REQUEST' });
    const { result, namespace, reason, warnings } = admission;
    metrics.injections.inc({ result });
    log[warnings.length > 0 ? 'warn' : 'info']({ namespace, result, reason, warnings }, 'A pod was reviewed');
    return reply.send(admission.reply);
  });

  const watcher = new FileWatcher();
  const loadCertificate = (): void => {
    for (const file of [certFile, keyFile]) watcher.track(file);
    const [cert, key] = [readBytes(certFile), readBytes(keyFile)];
    try {
      const { validTo } = checkPair({ cert, key });
      webhook.server.setSecureContext({ cert, key });
      metrics.certificateExpiry.set(Date.parse(validTo) / 1000);
    } catch (error) {
      throw new SqoinError(
        'INVALID_CONFIG',
        `${certFile} and ${keyFile} are not a matching pair in PEM form: ${messageOf(error)}`,
      );
    }
  };
  const reload = (): void => {
    try {
      loadCertificate();
      log.info('The certificate was reloaded');
    } catch (error) {
      log.error({ error: messageOf(error) }, 'The new certificate was refused; the old one goes on serving');
    }
  };
  loadCertificate();
  watcher.start(reload);

  const probes: FastifyInstance = fastify();
  probes.get('/health', () => ({ status: 'ok' }));
  probes.get('/metrics', async (_, reply) =>
    reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  await Promise.all([webhook.ready(), probes.ready()]);
  return {
    address: await listen(webhook.server, address),
    httpAddress: await listen(probes.server, httpAddress),
    reload,
    async stop(): Promise<void> {
      watcher.stop();
      await Promise.all(
        [webhook, probes].map(({ server }) => new Promise((resolve) => server.close(resolve))),
      );
    },
  };
}
