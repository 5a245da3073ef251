// Finds Istio's and Envoy Gateway's parts for the mesh tests. Both come from the Go module proxy, which checks their hashes.
import { execFileSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cacheFolder, variable } from '../dist/app/environment.js';
import { installWhole } from '../dist/engines/envoy-config/install.js';

/** Istio's tags are not Go versions, so this names a commit from the development of 1.31. */
const ISTIO_VERSION = 'v0.0.0-20260423205519-b01690e6db7d';
const ENVOY_GATEWAY_VERSION = 'v1.8.3';

const go = (args, cwd = tmpdir()) => execFileSync('go', args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] });

/** Returns the read-only folder of a module's source. */
const sourceOf = (module) => JSON.parse(go(['mod', 'download', '-json', module])).Dir;

async function buildIstiod(source) {
  const folder = join(cacheFolder(), `istiod@${ISTIO_VERSION}`);
  await installWhole(folder, (staging) => {
    console.warn(`Building istiod into ${cacheFolder()} …`);
    // Optimisation is off because it only makes the build slower.
    const flags = ['-tags', 'vtprotobuf,disable_pgv', '-gcflags=all=-N -l', '-ldflags=-s -w'];
    go(['build', ...flags, '-o', staging, './pilot/cmd/pilot-discovery'], source);
  });
  return join(folder, 'pilot-discovery');
}

export const MESH_TOOLS = {
  /** The build takes minutes, so it is done only on request. */
  async istio() {
    if (!variable('ISTIO') && !variable('ISTIOD_BIN')) return undefined;
    const source = sourceOf(`istio.io/istio@${ISTIO_VERSION}`);
    return {
      istiod: variable('ISTIOD_BIN') ?? (await buildIstiod(source)),
      charts: join(source, 'manifests/charts'),
    };
  },
  envoyGatewayCrds: () =>
    join(
      sourceOf(`github.com/envoyproxy/gateway@${ENVOY_GATEWAY_VERSION}`),
      'charts/gateway-helm/charts/crds/crds',
    ),
};
