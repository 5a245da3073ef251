// Checks the tap in one of Envoy's HTTP connection managers.
import { TAP_NAMESPACE } from '../../engines/envoy-config/tap.js';
import type { Settings } from '../../foundation/config/settings.js';
import { fail, warn, type Diagnosis } from './diagnosis.js';

interface AccessLog {
  name?: string;
  typed_config?: { '@type'?: string; common_config?: { log_name?: string } };
}

const bodyLimitsIn = (filters: unknown): number[] =>
  [...JSON.stringify(filters).matchAll(/"local MAX_BODY_BYTES = (\d+)/g)].map(([, limit]) => Number(limit));

export const hasTapFilter = (filters: unknown): boolean => bodyLimitsIn(filters).length > 0;

const isTapLog = ({ typed_config: config }: AccessLog) => config?.common_config?.log_name === TAP_NAMESPACE;

/** Envoy's gRPC access logs send all dynamic metadata, whatever their settings. */
const revealsTap = ({ typed_config: config = {} }: AccessLog) =>
  config['@type']?.endsWith('GrpcAccessLogConfig') || JSON.stringify(config).includes(TAP_NAMESPACE);

export function examineTap(
  manager: { http_filters?: unknown; access_log?: AccessLog[] },
  { limits }: Settings,
): Diagnosis[] {
  const bodyLimits = bodyLimitsIn(manager.http_filters);
  if (bodyLimits.length === 0) return [];
  const logs = manager.access_log ?? [];
  const findings = logs
    .filter((log) => !isTapLog(log) && revealsTap(log))
    .map(({ name = 'without a name' }) =>
      fail(
        `the access log ${name} gets the tap's copies of credentials and bodies`,
        `Remove that log, or keep the dynamic metadata ${TAP_NAMESPACE} out of it.`,
      ),
    );
  if (!logs.some(isTapLog))
    findings.push(
      fail(
        'it has the tap filter without its access log, so tapped routes are neither recorded nor answered',
        'Add the access_log that `sqoin envoy-config` prints.',
      ),
    );
  if (bodyLimits.some((limit) => limit < limits.maxBodyBytes))
    findings.push(
      warn(
        'the tap copies smaller bodies than limits.maxBodyBytes allows',
        'Give it what `sqoin envoy-config` prints now.',
      ),
    );
  return findings;
}
