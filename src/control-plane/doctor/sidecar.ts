import { ROTATION_ADVICE, type MissingSetting } from '../../data-plane/callers/rotation-detector.js';
import { fetchJson, fetchText } from './fetch.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';

/** Checks a running sidecar through its /ready and /metrics endpoints. */
export async function examineSidecar(url: string): Promise<Diagnosis[]> {
  const ready = (await fetchJson(url, '/ready')) as { store?: string };
  const metrics = await fetchText(url, '/metrics');
  const above = (name: string) =>
    metrics
      .split('\n')
      .filter((line) => line.split(/[{ ]/)[0] === name && Number(line.split(' ').at(-1)) > 0);
  const labelOf = (line: string, label: string) => new RegExp(`${label}="([^"]*)"`).exec(line)?.[1] ?? '';
  const offline = above('sqoin_upstream_state').filter((line) => labelOf(line, 'state') === 'offline');
  const tokenResults = above('sqoin_caller_tokens_total').map((line) => labelOf(line, 'result'));
  const rejections = tokenResults.filter((result) => result !== 'verified' && result !== 'issued');
  return [
    ok(`ready at ${url}`),
    ...(ready.store === 'ok'
      ? []
      : [
          fail(
            'it cannot use its store, so no outage is answered',
            'Check SQOIN_STORE, and the network policy on the way.',
          ),
        ]),
    ...above('sqoin_config_stale').map(() =>
      fail('it refused its latest configuration, and serves an older one', 'Its log names the mistake.'),
    ),
    ...above('sqoin_envoy_misconfigurations_total').map((line) =>
      fail(
        `it has seen a filter without ${labelOf(line, 'setting')}`,
        'Compare the filter with `sqoin envoy-config`.',
      ),
    ),
    ...above('sqoin_token_rotations_total').map((line) =>
      warn(
        "its callers' tokens seem to rotate, and each new one loses its recordings and queued writes",
        ROTATION_ADVICE[labelOf(line, 'setting') as MissingSetting],
      ),
    ),
    ...(rejections.length > 0 && !tokenResults.includes('verified')
      ? [
          warn(
            `no JWT has verified yet: ${rejections.join(', ')}`,
            'Check the keys, the issuer and the audience in callers.jwt.',
          ),
        ]
      : []),
    ...offline.map((line) =>
      warn(
        `the upstream of route ${labelOf(line, 'route')} is offline`,
        'Its callers get recordings and predictions.',
      ),
    ),
    ...(above('sqoin_requests_total').length > 0
      ? []
      : [warn('no request has come through it yet', 'Send one. If this stays, Envoy does not call Sqoin.')]),
  ];
}
