import type { Config } from '../foundation/config/config.js';
import { examineCluster } from '../control-plane/doctor/cluster.js';
import { kubectl } from '../control-plane/doctor/kubectl.js';
import { examineEnvoy } from '../control-plane/doctor/envoy.js';
import { fail, ok, type Diagnosis } from '../control-plane/doctor/diagnosis.js';
import { examineSidecar } from '../control-plane/doctor/sidecar.js';
import { examineStore } from '../control-plane/doctor/store.js';
import { messageOf } from '../foundation/util/errors.js';
import { compileRoutes } from '../data-plane/gateway/routing/routes.js';
import { formatAddress, reachable } from '../foundation/http/address.js';
import { openStore } from '../foundation/store/open.js';
import { createLog } from '../foundation/telemetry/log.js';
import { printable } from './describe.js';
import { configFile, storeLocation } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { fetchSchemas } from '../app/registry-link.js';
import { withModel } from '../app/model.js';

export interface DoctorFlags {
  config?: string;
  url?: string;
  envoyAdmin?: string;
  cluster?: boolean;
  namespace?: string;
  context?: string;
  kubeconfig?: string;
}

const skip = (message: string): Diagnosis[] => [{ level: 'skip', message }];

export async function runDoctor(flags: DoctorFlags): Promise<void> {
  if (!flags.cluster) return checkSidecar(flags);
  for await (const [name, findings] of examineCluster(kubectl(flags), flags.namespace)) print(name, findings);
}

function print(name: string, findings: readonly Diagnosis[]): void {
  for (const { level, message, advice } of findings) {
    console.log(`${level.padEnd(6)}${name.padEnd(9)}${printable(message)}`);
    if (advice) console.log(`${' '.repeat(15)}${printable(advice)}`);
    if (level === 'fail') process.exitCode = 1;
  }
}

/** The checks assume the sidecar's own configuration and environment, which `kubectl exec` provides. */
async function checkSidecar({ config: flag, url, envoyAdmin }: DoctorFlags): Promise<void> {
  const file = configFile(flag);
  const config = loadConfig(file);
  const routeCount = compileRoutes(await fetchSchemas(config)).length - 1;
  const parts: [name: string, examine: () => Diagnosis[] | Promise<Diagnosis[]>, advice: string][] = [
    [
      'config',
      () => [
        ok(
          file === undefined
            ? 'there is no file, so every default applies'
            : `${file} is valid; routes: ${routeCount}`,
        ),
      ],
      '',
    ],
    [
      'sidecar',
      () => sidecarOf(config, url),
      'Start the sidecar, or name its HTTP port with --url. If it is starting, its log says what it waits for.',
    ],
    [
      'envoy',
      () =>
        envoyAdmin === undefined
          ? skip('name its admin port with --envoy-admin')
          : examineEnvoy(envoyAdmin, config.settings),
      "Check that --envoy-admin is Envoy's admin port.",
    ],
    ['store', () => storeOf(config), 'Check `store` or SQOIN_STORE.'],
    ['model', () => modelOf(config), 'Check the llm section and its key. `sqoin try-llm` tests it in full.'],
  ];
  for (const [name, examine, adviceOnError] of parts) {
    const findings = await Promise.resolve()
      .then(examine)
      .catch((error: unknown) => [fail(messageOf(error), adviceOnError)]);
    print(name, findings);
  }
}

function sidecarOf(
  { settings: { http } }: Config,
  url: string | undefined,
): Diagnosis[] | Promise<Diagnosis[]> {
  if (url !== undefined) return examineSidecar(url);
  if ('socketPath' in http.listen) return skip('it listens on a Unix socket; name a port with --url');
  return examineSidecar(`${http.tls ? 'https' : 'http'}://${formatAddress(reachable(http.listen))}`);
}

async function storeOf(config: Config): Promise<Diagnosis[]> {
  const { application, routes } = config.settings;
  const store = await openStore(storeLocation(config), createLog('silent'), application);
  try {
    return await examineStore(
      store,
      routes.some(({ offline }) => offline === 'queue'),
    );
  } finally {
    await store.close();
  }
}

function modelOf(config: Config): Promise<Diagnosis[]> {
  return withModel(config, async (llm) => {
    if (!llm) return skip('none is configured, and none is needed');
    await llm.model.complete(
      'direct',
      [{ role: 'user', content: 'Reply with the JSON object {"ok": true}.' }],
      () => undefined,
    );
    return [ok(`${llm.model.settings.model} answers`)];
  });
}
