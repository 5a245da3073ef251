// These helpers run a real istiod against the test control plane, and stock Envoys that take their configuration from it.
// Everything listens on loopback. Nothing is intercepted: a test calls the port on which a proxy listens for the service.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'vitest';
import { atEnd, tempFolder } from './cleanup.js';
import { call } from './client.js';
import { ENVOY_FLAGS, upstreamCluster } from './envoy.js';
import { freePort, start, tools, untilTestEnds } from './process.js';

const HOST = '127.0.0.1';
const socket = (port) => ({ socket_address: { address: HOST, port_value: port } });

export const networking = (kind, name, namespace, spec) => ({
  apiVersion: 'networking.istio.io/v1',
  kind,
  metadata: { name, namespace },
  spec,
});

/** Installs Istio's own charts, and runs istiod as a process behind its Service, so that both of its webhooks are called. */
export async function startIstio(cluster) {
  const { istiod, charts } = tools.istio;
  const folder = tempFolder();
  const accessLogFile = join(folder, 'access.log');
  await cluster.createNamespace('istio-system');
  await cluster.release('istio-base', 'istio-system').install({}, { chart: join(charts, 'base') });
  await cluster.release('istiod', 'istio-system').install(
    {
      // Istio's metrics need a filter that only its own build of Envoy has.
      telemetry: { enabled: false },
      // Without Istio's agent, a proxy has no certificate for mutual TLS.
      meshConfig: { accessLogFile, enableAutoMtls: false, outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' } },
    },
    { chart: join(charts, 'istio-control/istio-discovery') },
  );

  const [http, https, xds] = [await freePort(), await freePort(), await freePort()];
  const flags = {
    kubeconfig: cluster.kubeconfig,
    httpAddr: `${HOST}:${http}`,
    httpsAddr: `${HOST}:${https}`,
    grpcAddr: `${HOST}:${xds}`,
    secureGRPCAddr: '',
    monitoringAddr: '',
    ctrlz_port: 0,
    shutdownDuration: '0s',
  };
  const running = start(
    istiod,
    ['discovery', ...Object.entries(flags).map((pair) => `--${pair.join('=')}`)],
    {
      cwd: folder,
      env: {
        ...cluster.env,
        POD_NAMESPACE: 'istio-system',
        REVISION: 'default',
        CLOUD_PLATFORM: 'none',
        // These two filters, too, exist only in Istio's build of Envoy.
        PILOT_ENABLE_METADATA_EXCHANGE: 'false',
        PILOT_ENABLE_ALPN_FILTER: 'false',
        // No node reports a version, from which istiod would tell that native sidecars work.
        ENABLE_NATIVE_SIDECARS: 'true',
      },
    },
  );
  const ask = (path) => call(`http://${HOST}:${http}`, path);
  await running.until(() =>
    ask('/ready').then(
      ({ status }) => status === 200,
      () => false,
    ),
  );
  const { clusterIP } = (await cluster.get('Service', 'istiod', 'istio-system')).spec;
  cluster.routes.set(`${clusterIP}:443`, https);
  // Once istiod has seen its validating webhook refuse a bad object, it makes that webhook mandatory.
  await running.until(async () => {
    const [injector] = (await cluster.get('MutatingWebhookConfiguration', 'istio-sidecar-injector')).webhooks;
    const [validator] = (await cluster.get('ValidatingWebhookConfiguration', 'istio-validator-istio-system'))
      .webhooks;
    return injector.clientConfig.caBundle && validator.failurePolicy === 'Fail';
  });
  const resolver = await startResolver();

  /** Starts the proxy of a pod, with the identity that Istio's agent would give it. `type` is `sidecar` or `router`. */
  async function startProxy({ metadata: { name, namespace, labels } }, type = 'sidecar') {
    const adminPort = await freePort();
    const ads = { ads: {}, resource_api_version: 'V3' };
    const http2 = {
      'envoy.extensions.upstreams.http.v3.HttpProtocolOptions': {
        '@type': 'type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions',
        explicit_http_config: { http2_protocol_options: {} },
      },
    };
    const bootstrap = {
      node: {
        // With an upstream's address here, istiod would take the proxy for an instance of that service.
        id: `${type}~127.0.0.2~${name}.${namespace}~${namespace}.svc.cluster.local`,
        cluster: `${name}.${namespace}`,
        metadata: {
          NAMESPACE: namespace,
          LABELS: labels,
          CLUSTER_ID: 'Kubernetes',
          ISTIO_VERSION: '1.31.0',
          INTERCEPTION_MODE: 'NONE',
        },
      },
      admin: { address: socket(adminPort) },
      typed_dns_resolver_config: {
        name: 'envoy.network.dns_resolver.cares',
        typed_config: {
          '@type':
            'type.googleapis.com/envoy.extensions.network.dns_resolver.cares.v3.CaresDnsResolverConfig',
          resolvers: [socket(resolver)],
        },
      },
      dynamic_resources: {
        ads_config: { api_type: 'DELTA_GRPC', grpc_services: [{ envoy_grpc: { cluster_name: 'xds-grpc' } }] },
        cds_config: ads,
        lds_config: ads,
      },
      static_resources: {
        clusters: [upstreamCluster('xds-grpc', xds, { typed_extension_protocol_options: http2 })],
      },
    };
    const file = join(tempFolder({ 'envoy.json': bootstrap }), 'envoy.json');
    const options = ['--file-flush-interval-msec', '100', '--log-level', 'warn'];
    const envoy = untilTestEnds(start(tools.envoy, ['-c', file, ...ENVOY_FLAGS, ...options]));
    const adminUrl = `http://${HOST}:${adminPort}`;
    await envoy.until(() =>
      call(adminUrl, '/ready').then(
        ({ status }) => status === 200,
        () => false,
      ),
    );

    /** Returns the names of the HTTP filters and access logs on the proxy's only listener. */
    async function wiring() {
      expect(envoy.output.stderr).not.toContain('rejected');
      const { configs = [] } = (await call(adminUrl, '/config_dump?resource=dynamic_listeners')).json;
      expect(configs).toHaveLength(1);
      const { address, filter_chains } = (configs[0].warming_state ?? configs[0].active_state).listener;
      expect(address.socket_address.address).toBe(HOST);
      const { http_filters, access_log } = filter_chains[0].filters.at(-1).typed_config;
      return { filters: http_filters.map((one) => one.name), logs: access_log.map((one) => one.name) };
    }
    return { ...envoy, adminUrl, wiring };
  }
  return { accessLogFile, ask, startProxy };
}

/** Stands in for the cluster's DNS, and gives the loopback address for every name. Returns its port. */
async function startResolver() {
  const server = createSocket('udp4').on('message', (query, { port }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const isForAddress = question.readUInt16BE(question.length - 4) === 1;
    const header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, Number(isForAddress), 0, 0, 0, 0];
    const answer = isForAddress ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 127, 0, 0, 1] : [];
    server.send(Buffer.from([...header, ...question, ...answer]), port, HOST);
  });
  await once(server.bind(0, HOST), 'listening');
  atEnd(() => server.close());
  return server.address().port;
}
