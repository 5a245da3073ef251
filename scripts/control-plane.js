// Starts etcd and kube-apiserver on loopback, for tests and benchmarks that need a real Kubernetes API.
// kube-controller-manager joins them on request. There is no kubelet, so pods stay Pending and nothing ever runs.
import { spawn } from 'node:child_process';
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent } from 'undici';
import { findEtcd, findKubeApiserver } from './tools.js';

const HOST = '127.0.0.1';
const READY_MS = 120_000;
const KEPT_OUTPUT_CHARACTERS = 4000;

/**
 * Resolves when the API is ready, with its `url`, the `caFile` of its certificate and an administrator's `token`.
 * `kubeconfig` is the path of a file with those three, and `kubeconfigFor(token)` writes one for another user.
 * `call(method, path, body)` returns the JSON of a successful reply, and otherwise throws an error with its `status`.
 * `routes` maps a Service's `clusterIP:port` to the loopback port on which a process serves it.
 * `stop()` ends the programs and removes their data.
 *
 * `controllers` names those of kube-controller-manager to run, such as `deployment`.
 */
export async function startControlPlane({ controllers = [] } = {}) {
  const [etcd, apiserver] = [await findEtcd(), await findKubeApiserver()];
  const folder = mkdtempSync(join(tmpdir(), 'sqoin-control-plane-'));
  const [clientPort, peerPort, port] = await freePorts(3);
  const [etcdUrl, peerUrl] = [clientPort, peerPort].map((one) => `http://${HOST}:${one}`);
  const [url, token] = [`https://${HOST}:${port}`, randomBytes(24).toString('hex')];
  const [tokenFile, keyFile, caFile] = ['tokens.csv', 'accounts.key', 'apiserver.crt'].map((name) =>
    join(folder, name),
  );
  writeFileSync(tokenFile, `${token},admin,admin,system:masters\n`);
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  writeFileSync(keyFile, privateKey.export({ type: 'pkcs1', format: 'pem' }));

  function kubeconfigFor(userToken, namespace = 'default') {
    const file = join(folder, `kubeconfig-${randomBytes(6).toString('hex')}`);
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'test', cluster: { server: url, 'certificate-authority': caFile } }],
      users: [{ name: 'test', user: { token: userToken } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test', namespace } }],
      'current-context': 'test',
    };
    writeFileSync(file, JSON.stringify(config), { mode: 0o600 });
    return file;
  }
  const kubeconfig = kubeconfigFor(token);
  const network = await startServiceNetwork(folder);

  const programs = [
    run(etcd, {
      'data-dir': join(folder, 'etcd'),
      'unsafe-no-fsync': true,
      'listen-client-urls': etcdUrl,
      'advertise-client-urls': etcdUrl,
      'listen-peer-urls': peerUrl,
      'initial-advertise-peer-urls': peerUrl,
      'initial-cluster': `default=${peerUrl}`,
    }),
    run(apiserver, {
      'etcd-servers': etcdUrl,
      'cert-dir': folder,
      'secure-port': port,
      'bind-address': HOST,
      'advertise-address': HOST,
      'endpoint-reconciler-type': 'none',
      'egress-selector-config-file': network.configFile,
      'service-cluster-ip-range': '127.77.0.0/24',
      'token-auth-file': tokenFile,
      'authorization-mode': 'RBAC',
      'service-account-issuer': url,
      'service-account-key-file': keyFile,
      'service-account-signing-key-file': keyFile,
    }),
  ];

  // The API server writes its certificate as it starts.
  let agent;
  async function call(method, path, body) {
    agent ??= new Agent({ connect: { ca: readFileSync(caFile) } });
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const headers = { authorization: `Bearer ${token}`, 'content-type': type };
    const reply = await agent.request({ origin: url, path, method, headers, body: JSON.stringify(body) });
    const text = await reply.body.text();
    if (reply.statusCode < 300) return JSON.parse(text);
    const error = new Error(`${method} ${path} gave ${reply.statusCode}: ${text}`);
    throw Object.assign(error, { status: reply.statusCode });
  }

  // The data is thrown away, so nothing is gained by the API server's slow graceful shutdown.
  function kill() {
    for (const { child } of programs) child.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
  process.once('exit', kill);
  async function stop() {
    process.off('exit', kill);
    await agent?.destroy();
    network.close();
    kill();
    await Promise.all(programs.map(({ ended }) => ended));
  }

  const isReady = () => call('GET', '/api/v1/namespaces/default').then(Boolean, () => false);
  for (const deadline = Date.now() + READY_MS; !(await isReady()); await sleep(250)) {
    if (Date.now() < deadline && programs.every(({ child }) => child.exitCode === null)) continue;
    await stop();
    throw new Error(
      `The control plane did not get ready:\n${programs.map(({ output }) => output).join('\n')}`,
    );
  }
  if (controllers.length > 0) {
    // The controller manager comes in the API server's package.
    const manager = join(dirname(apiserver), 'kube-controller-manager');
    const flags = { kubeconfig, 'secure-port': 0, 'leader-elect': false, controllers: controllers.join(',') };
    programs.push(run(manager, flags));
  }
  return { url, token, caFile, kubeconfig, kubeconfigFor, routes: network.routes, call, stop };
}

/**
 * Stands in for a cluster's network. The API server reaches Services through this HTTP CONNECT proxy, as it does
 * through Konnectivity in a managed cluster. A webhook on port 443 therefore needs no root, two control planes can
 * give out the same ClusterIP, and a Service without a route refuses connections, like one without endpoints.
 */
async function startServiceNetwork(folder) {
  const [udsName, configFile] = ['egress.sock', 'egress.json'].map((name) => join(folder, name));
  const connection = { proxyProtocol: 'HTTPConnect', transport: { uds: { udsName } } };
  const config = {
    apiVersion: 'apiserver.k8s.io/v1beta1',
    kind: 'EgressSelectorConfiguration',
    egressSelections: [{ name: 'cluster', connection }],
  };
  writeFileSync(configFile, JSON.stringify(config));
  const routes = new Map();
  const proxy = createHttpServer().on('connect', ({ url }, client) => {
    const refuse = () => client.end('HTTP/1.1 503 Service Unavailable\r\n\r\n');
    client.on('error', () => client.destroy());
    if (!routes.has(url)) return refuse();
    const server = connect(routes.get(url), HOST, () => {
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      pipeline(client, server.off('error', refuse), client, () => {});
    }).once('error', refuse);
  });
  await once(proxy.listen(udsName), 'listening');
  return { configFile, routes, close: () => proxy.close() };
}

function run(command, flags) {
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  const child = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const program = { child, output: '', ended: once(child, 'close') };
  child.stderr.on(
    'data',
    (text) => (program.output = (program.output + text).slice(-KEPT_OUTPUT_CHARACTERS)),
  );
  return program;
}

/** All ports are held until each is known, so that they differ. */
async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}
