// Checks a running Envoy's configuration, which it reads from the admin port.
import type { Settings } from '../../foundation/config/settings.js';
import {
  ENVOY_DEFAULT_BUFFER_BYTES,
  HIDES_LOCAL_REPLIES,
  hidesLocalReplies,
} from '../../engines/envoy-config/bootstrap.js';
import { versionIn } from '../../engines/envoy-config/process.js';
import { REQUEST_LINE_ATTRIBUTE } from '../../engines/envoy-config/wiring.js';
import { TAP_NAMESPACE } from '../../engines/envoy-config/tap.js';
import { examineTap, hasTapFilter } from './tap.js';
import { fetchJson } from './fetch.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';

type Node = Record<string, unknown>;

interface Processor {
  processing_mode?: Record<string, string>;
  allow_mode_override?: boolean;
  response_attributes?: string[];
  message_timeout?: string;
  max_message_timeout?: string;
  metadata_options?: { forwarding_namespaces?: { untyped?: string[] } };
  mutation_rules?: { allow_all_routing?: boolean };
}

/** Whether a filter is the one that reports the failures of standby routes, sampled or tapped. */
const reportsFailures = ({
  response_attributes: attributes = [],
  metadata_options: metadata,
}: Processor): boolean =>
  attributes.includes(REQUEST_LINE_ATTRIBUTE) ||
  (metadata?.forwarding_namespaces?.untyped ?? []).includes(TAP_NAMESPACE);

const ACCESS_FILTERS = /rbac|authz|authn|ratelimit|jwt|oauth|basic_auth|api_key/;

export async function examineEnvoy(adminUrl: string, settings: Settings): Promise<Diagnosis[]> {
  const [info, runtime, dump] = await Promise.all(
    ['/server_info', '/runtime', '/config_dump'].map((path) => fetchJson(adminUrl, path)),
  );
  const nodes = nodesIn(dump);
  const all = nodes.filter(
    (node) => String(node['@type']).endsWith('.ExternalProcessor') && 'grpc_service' in node,
  );
  const named = all.filter((node) => JSON.stringify(node).includes('sqoin'));
  const processors = named.length > 0 ? named : all;
  const findings = [
    versionOf(
      info as { version?: string },
      runtime as { entries?: Record<string, { final_value?: string }> },
    ),
    ...(nodes.some((node) => (node.static_layer as Node | undefined)?.[HIDES_LOCAL_REPLIES] === 'false')
      ? [fail(`${HIDES_LOCAL_REPLIES} is text, which Envoy ignores`, 'Write false without quotes.')]
      : []),
    ...nodes.flatMap((node) => ('http_filters' in node ? examineTap(node, settings) : [])),
    ...processors.flatMap((processor) => examineFilter(processor, settings)),
    ...nodes.flatMap((node) =>
      'filter_chains' in node || 'default_filter_chain' in node
        ? examineListener(node, processors, settings)
        : [],
    ),
  ];
  findings.push(...examineStandby(processors, settings, (info as { version: string }).version));
  if (processors.length === 0)
    findings.push(
      fail(
        'it has no ext_proc filter',
        'Add what `sqoin envoy-config` prints. Under Istio the pod needs the label sqoin.io/injected, which the injector gives it.',
      ),
    );
  else if (findings.slice(1).every(({ level }) => level !== 'fail'))
    findings.push(ok('its filter has what Sqoin needs'));
  return [...new Map(findings.map((finding) => [finding.message, finding])).values()];
}

function nodesIn(value: unknown, found: Node[] = []): Node[] {
  if (typeof value !== 'object' || value === null) return found;
  if (!Array.isArray(value)) found.push(value as Node);
  for (const child of Object.values(value)) nodesIn(child, found);
  return found;
}

function versionOf(
  info: { version?: string },
  runtime: { entries?: Record<string, { final_value?: string }> },
): Diagnosis {
  const version = versionIn(info.version ?? '');
  if (version === undefined) throw new Error('it does not say its version');
  const chosen = runtime.entries?.[HIDES_LOCAL_REPLIES]?.final_value;
  if (chosen === 'false' && hidesLocalReplies(version)) {
    return warn(
      `Envoy ${version} shows outages only because its fix for CVE-2025-30157 is off`,
      'Upgrade to 1.37 or later, and remove the runtime key.',
    );
  }
  if (chosen !== 'true' && !hidesLocalReplies(version))
    return ok(`Envoy ${version} shows its own error replies`);
  return fail(
    `Envoy ${version} hides its own error replies, so no outage is answered`,
    `Upgrade to 1.37 or later, or set the runtime key ${HIDES_LOCAL_REPLIES} to false.`,
  );
}

function examineFilter(filter: Processor, { routes, fallback }: Settings): Diagnosis[] {
  const { processing_mode: mode = {}, response_attributes: attributes = [] } = filter;
  const lacks = (name: string) => !attributes.includes(name);
  const timeoutMs =
    Math.max(parseFloat(filter.message_timeout ?? '0.2'), parseFloat(filter.max_message_timeout ?? '0')) *
    1000;
  const checks: [isWrong: boolean, Diagnosis][] = [
    [!filter.allow_mode_override, fail('Sqoin cannot ask for bodies', 'Set allow_mode_override: true.')],
    [
      (mode.request_header_mode === 'SKIP' && !reportsFailures(filter)) ||
        mode.response_header_mode === 'SKIP',
      fail('Sqoin is not shown all headers', 'Set both header modes to SEND.'),
    ],
    [
      [mode.request_body_mode, mode.response_body_mode].some((one = 'NONE') => one !== 'NONE'),
      fail('bodies are sent unasked, which breaks large ones and streams', 'Set both body modes to NONE.'),
    ],
    [
      lacks('response.flags') || lacks('response.code_details'),
      fail(
        "Sqoin cannot tell an outage from the upstream's own error",
        'Add response.flags and response.code_details to response_attributes.',
      ),
    ],
    [
      lacks('upstream.request_attempt_count') && routes.some(({ offline }) => offline === 'queue'),
      fail(
        'a write that Envoy has retried could be queued as unsent',
        'Add upstream.request_attempt_count to response_attributes.',
      ),
    ],
    [
      timeoutMs < fallback.deadlineMs,
      warn(
        'Envoy gives up on Sqoin before fallback.deadlineMs',
        'Raise max_message_timeout, or else message_timeout.',
      ),
    ],
    [
      !filter.mutation_rules?.allow_all_routing && routes.some(({ upstream }) => upstream.method),
      fail('routes cannot change the method', 'Set mutation_rules.allow_all_routing: true.'),
    ],
  ];
  return checks.flatMap(([isWrong, finding]) => (isWrong ? [finding] : []));
}

function examineStandby(processors: readonly Processor[], { routes }: Settings, build: string): Diagnosis[] {
  const isWired = processors.some(reportsFailures);
  if (isWired && hidesLocalReplies(versionIn(build) ?? ''))
    return [fail('it is too old to say whose request has failed on standby', 'Upgrade to 1.37 or later.')];
  if (processors.length === 0 || isWired === routes.some(({ standby }) => standby)) return [];
  const advice = 'Give it what `sqoin envoy-config` prints for this configuration.';
  return isWired
    ? [fail('it has routes on standby that the configuration has not, and Sqoin does not see them', advice)]
    : [warn('routes on standby cross to Sqoin like any other', advice)];
}

function examineListener(
  listener: Node,
  processors: readonly Node[],
  { limits, extproc }: Settings,
): Diagnosis[] {
  const hasSqoin = (value: unknown) => nodesIn(value).some((node) => processors.includes(node));
  if (!hasSqoin(listener)) return [];
  const buffer = Number(listener.per_connection_buffer_limit_bytes ?? ENVOY_DEFAULT_BUFFER_BYTES);
  const chains = nodesIn(listener).flatMap(({ http_filters: filters }) =>
    Array.isArray(filters) && hasSqoin(filters) ? [filters as Node[]] : [],
  );
  const later = chains.flatMap((filters) =>
    filters.slice(filters.findLastIndex((one) => hasSqoin(one) || hasTapFilter(one)) + 1),
  );
  const guard = later.find(({ name, typed_config: config }) =>
    ACCESS_FILTERS.test(`${String(name)} ${String((config as Node | undefined)?.['@type'])}`),
  );
  const findings: Diagnosis[] = [];
  if (buffer < limits.maxBodyBytes) {
    findings.push(
      fail(
        `a listener's buffer of ${buffer} bytes fails bodies that Sqoin reads`,
        `Raise per_connection_buffer_limit_bytes to ${limits.maxBodyBytes}, or lower limits.maxBodyBytes.`,
      ),
    );
  }
  if (guard && extproc.lastFilter)
    findings.push(
      fail(
        `early answers would skip the filter ${String(guard.name)}`,
        'Move Sqoin after it, or set extproc.lastFilter: false.',
      ),
    );
  if (!extproc.lastFilter && later.length === chains.length)
    findings.push(
      warn(
        'callers each wait for an upstream that hangs',
        'Sqoin is the last filter, so set extproc.lastFilter: true.',
      ),
    );
  return findings;
}
