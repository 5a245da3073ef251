import { fastify, type FastifyInstance } from 'fastify';
import { FileWatcher } from '../../foundation/config/watch.js';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { readBytes } from '../../foundation/json/read-text.js';
import type { Address } from '../../foundation/http/address.js';
import { checkPair, listen } from '../../foundation/http/listen.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { createInjectorMetrics } from '../../foundation/telemetry/metrics.js';
import { reviewAdmission } from './admission.js';
import { auditPeriodically } from './audit.js';
import type { KubernetesApi } from './kubernetes-api.js';
import { policyReader } from './namespace-policy.js';
import type { InjectorSettings } from './settings.js';

export interface InjectorOptions {
  address: Address;
  /** Where /health and /metrics are served, without TLS. */
  httpAddress: Address;
  certFile: string;
  keyFile: string;
  settings: InjectorSettings;
  /** Without it, the injector cannot read a namespace's LimitRanges or search for pods that lack the sidecar. */
  api: KubernetesApi | undefined;
  log: Log;
}

/** This is more than twice the size of the largest object that Kubernetes stores. */
const MAX_REVIEW_BYTES = 7 << 20;
/** Every review is answered within this time. The API server also opens spare connections, which Node does not count as idle. */
const DRAIN_MS = 3000;

/** The chart's webhook for labelled namespaces has a path of its own, so opting in needs no call to the API. */
const PATHS = { '/inject': false, '/inject-by-default': true };

export async function startInjector(options: InjectorOptions) {
  const { address, httpAddress, certFile, keyFile, settings, api, log } = options;
  const metrics = createInjectorMetrics();
  const webhook = fastify({
    https: {},
    bodyLimit: MAX_REVIEW_BYTES,
    onProtoPoisoning: 'remove',
    onConstructorPoisoning: 'remove',
  });
  const policyOf = api && policyReader(api, settings.namespaces, log);
  for (const [path, namespaceOptsIn] of Object.entries(PATHS)) {
    webhook.post(path, async ({ body }, reply) => {
      const admission = await reviewAdmission(body, settings, { namespaceOptsIn, policyOf });
      if (!admission)
        return reply.status(400).send({ error: 'expected an AdmissionReview', code: 'INVALID_REQUEST' });
      const { result, namespace, reason, warnings } = admission;
      if (result !== 'checked') metrics.injections.inc({ result });
      const message = result === 'checked' ? 'A workload was checked' : 'A pod was reviewed';
      log[warnings.length > 0 ? 'warn' : 'info']({ namespace, result, reason, warnings }, message);
      return reply.send(admission.reply);
    });
  }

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
  const bound = {
    address: await listen(webhook.server, address),
    httpAddress: await listen(probes.server, httpAddress),
  };
  const stopping = new AbortController();
  const { audit, release } = settings;
  if (api && audit.enabled) {
    const { intervalSeconds, namespaces } = audit;
    void auditPeriodically(api, {
      intervalSeconds,
      namespaces,
      release,
      metrics,
      log,
      signal: stopping.signal,
    });
  } else if (audit.enabled) {
    // A count of no missing sidecars must not look like a result.
    metrics.auditFailing.set(1);
  }
  return {
    ...bound,
    reload,
    async stop(): Promise<void> {
      stopping.abort();
      watcher.stop();
      const servers = [webhook.server, probes.server];
      const deadline = setTimeout(() => servers.forEach((server) => server.closeAllConnections()), DRAIN_MS);
      await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
      clearTimeout(deadline);
    },
  };
}
