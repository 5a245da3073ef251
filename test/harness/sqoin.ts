import { join } from 'node:path';
import { tempFolder, writeFiles } from './cleanup.js';
import { call } from './client.js';
import { freePort, start, tools, untilTestEnds } from './process.js';
import { inProject } from './project.js';

export const SQOIN = inProject('bin/sqoin');
export const ADMIN = { authorization: 'Bearer test-admin-token' };

export const RENAME = { fields: [{ target: 'b', source: 'a' }], others: 'keep' };

/** Runs a command to its end. */
export const sqoin = (args, options = {}) => start(process.execPath, [SQOIN, ...args], options).ended;

/** Waits for the "Ready" log line, which has the addresses that Sqoin listens on. */
export async function readyLineOf({ until, output }) {
  // Other output, such as that of NODE_DEBUG, can precede it on the same line.
  return JSON.parse(await until(() => /\{"level":.*"Ready"\}$/m.exec(output.stderr)?.[0]));
}

export async function startCommand(args, { config = {}, files = {}, env = {}, folder = tempFolder() }) {
  writeFiles(folder, { 'sqoin.yaml': config, ...files });
  const configFile = join(folder, 'sqoin.yaml');
  const running = start(process.execPath, [SQOIN, ...args, '--config', configFile], {
    env: { SQOIN_ADMIN_TOKEN: 'test-admin-token', ENVOY_BIN: tools.envoy, ...env },
  });
  const addresses = await readyLineOf(running);
  const api = (path, options) => call(`http://${addresses.http}`, path, options);
  return {
    ...running,
    folder,
    configFile,
    addresses,
    api,
    logs: async (query = '') => (await api(`/logs?limit=500&${query}`, { headers: ADMIN })).json.logs,
    /** Returns the sum of a metric's series that have these labels. */
    async metric(name, labels = {}) {
      const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
      return (await api('/metrics')).text
        .split('\n')
        .filter((line) => line.split(/[{ ]/)[0] === name && wanted.every((pair) => line.includes(pair)))
        .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
  };
}

/** Starts `sqoin proxy`, which is the sidecar behind a real Envoy. */
export async function startProxy(upstream, options = {}) {
  const port = await freePort();
  const running = await startCommand(
    ['proxy', ...(options.args ?? ['--upstream', upstream.url]), '--port', String(port)],
    options,
  );
  const url = `http://127.0.0.1:${port}`;
  return untilTestEnds({ ...running, port, url, call: (path, callOptions) => call(url, path, callOptions) });
}

/** Starts `sqoin serve`, on free ports unless the configuration has an address for ext_proc. */
export async function startServe(options = {}) {
  const port = options.config?.extproc?.listen ? [] : ['--port', String(await freePort())];
  return untilTestEnds(
    await startCommand(['serve', ...(options.args ?? []), ...port, '--http-port', '0'], options),
  );
}
