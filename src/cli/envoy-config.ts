import { stringify } from 'yaml';
import type { Config } from '../foundation/config/config.js';
import { isName, processorCluster, type ClientTls } from '../engines/envoy-config/clusters.js';
import { sqoinAccessLogs, sqoinFilters } from '../engines/envoy-config/wiring.js';
import { SqoinError } from '../foundation/util/errors.js';
import { needsSqoin } from '../data-plane/gateway/policy.js';
import { compileRoutes } from '../data-plane/gateway/routing/routes.js';
import { wiringOf } from '../data-plane/gateway/routing/envoy-wiring.js';
import { reachable, type Address } from '../foundation/http/address.js';
import { configFile } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { fetchSchemas } from '../app/registry-link.js';

export interface EnvoyConfigFlags {
  config?: string;
  address?: Address;
  ca?: string;
  cert?: string;
  key?: string;
  format: 'yaml' | 'json';
}

const TAP_NOTE = `# Add the access log to the same connection manager, and print this again when limits.maxBodyBytes changes.
# The dynamic metadata sqoin.tap holds credentials and bodies, so no other access log may print or send it.
`;

export async function runEnvoyConfig(flags: EnvoyConfigFlags): Promise<void> {
  const config = loadConfig(configFile(flags.config));
  const routes = compileRoutes(await fetchSchemas(config));
  const wiring = wiringOf(config, (index = -1) => {
    const route = routes[index];
    // A shadow route can be switched at any time, and the new endpoint's response must then never pass unmapped.
    return !route || !(needsSqoin(route) || route.shadow);
  });
  const address = flags.address ?? reachable(config.resolveAddress(config.settings.extproc.listen));
  const accessLogs = sqoinAccessLogs(wiring);
  const printed = {
    http_filters: sqoinFilters({ ...wiring, hasReplicas: isName(address) }),
    ...(accessLogs.length > 0 && { access_log: accessLogs }),
    clusters: [processorCluster(address, clientTls(config, address, flags))],
  };
  if (flags.format === 'json') {
    console.log(JSON.stringify(printed, null, 2));
    return;
  }
  console.log(`# Put the filters just before the router, after any authorization, and add the cluster. Then set extproc.lastFilter: true.
# Print this again when a route starts or stops translating, queueing, being a dummy or being on standby: it says which requests may pass without Sqoin.
# With routes on standby, also when standby.headers or callers.header changes.
# The listener's per_connection_buffer_limit_bytes must be at least ${config.settings.limits.maxBodyBytes} (the default is 1048576).
# Envoy before 1.37 hides outages from Sqoin by default: see docs/getting-started/envoy.md.
${accessLogs.length > 0 ? TAP_NOTE : ''}${stringify(printed, { aliasDuplicateObjects: false, lineWidth: 0 }).trimEnd()}`);
}

function clientTls(
  config: Config,
  address: Address,
  { ca, cert, key }: EnvoyConfigFlags,
): ClientTls | undefined {
  const { tls } = config.settings.extproc;
  if (tls && ca === undefined) {
    throw new SqoinError(
      'INVALID_FLAG',
      "extproc.tls is set, so Envoy needs --ca: the authority of Sqoin's certificate",
    );
  }
  if ((cert === undefined) !== (key === undefined) || (tls?.clientCa !== undefined && cert === undefined)) {
    throw new SqoinError(
      'INVALID_FLAG',
      "for mutual TLS, give Envoy's own certificate with both --cert and --key",
    );
  }
  if (ca === undefined) return undefined;
  return {
    serverName: 'host' in address ? address.host : 'localhost',
    caFile: ca,
    certFile: cert,
    keyFile: key,
  };
}
