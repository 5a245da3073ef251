// Starts etcd and kube-apiserver on loopback, for tests and benchmarks that need a real Kubernetes API.
// There is no kubelet and no controller, so objects are validated, converted and stored, and nothing ever runs.
import { spawn } from 'node:child_process';
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent } from 'undici';
import { findEtcd, findKubeApiserver } from './tools.js';

const HOST = '127.0.0.1';
const READY_MS = 120_000;
const KEPT_OUTPUT_CHARACTERS = 4000;

/**
 * Resolves when the API is ready, with its `url`, the `caFile` of its certificate and an administrator's `token`.
 * `call(method, path, body)` returns the JSON of a successful reply, and `stop()` ends both programs and removes their data.
 */
export async function startControlPlane() {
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
      // With this range every ClusterIP is a loopback address, on which a test can serve a webhook.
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
    if (reply.statusCode >= 300) throw new Error(`${method} ${path} gave ${reply.statusCode}: ${text}`);
    return JSON.parse(text);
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
  return { url, token, caFile, call, stop };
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
