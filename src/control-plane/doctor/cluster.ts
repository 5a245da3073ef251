// The checks of `sqoin doctor --cluster`, in order. They change nothing in the cluster.
import { z } from 'zod';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import { optsIn } from '../injector/audit.js';
import { listAll, objectSchema, type Metadata } from '../injector/kubernetes-api.js';
import { INJECT } from '../injector/pod.js';
import { findReleases, ownersOf, selects, type Release } from '../injector/releases.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';
import { EXTENSION_POLICIES_PATH, examineExtensionPolicies, type ExtensionPolicy } from './envoy-gateway.js';
import type { Kubectl } from './kubectl.js';
import { examinePods } from './pods.js';
import { examineCertificate, examineInjection, examineWorkloads, titleOf } from './release.js';

/** Native sidecars are on by default from this minor version. */
const MIN_MINOR_VERSION = 29;

/** Yields the name and the findings of each check as it ends. `only` limits the check of pods to one namespace. */
export async function* examineCluster(
  api: Kubectl,
  only: string | undefined,
): AsyncGenerator<[name: string, findings: Diagnosis[]]> {
  const version = await examineVersion(api).catch((error: unknown) =>
    fail(messageOf(error), 'Check that `kubectl get namespaces` works, or name a cluster with --context.'),
  );
  yield ['cluster', [version]];
  if (version.level === 'fail') return;

  let releases: Release[] = [];
  let namespaces: Metadata[] = [];
  yield await check('releases', async () => {
    const found =
      only === undefined
        ? await listAll(api, '/api/v1/namespaces', objectSchema)
        : [objectSchema.parse(await api.read(`/api/v1/namespaces/${encodeURIComponent(only)}`))];
    namespaces = found.map(({ metadata }) => metadata);
    releases = await findReleases(api);
    return [...describeReleases(releases), ...namespaces.flatMap((one) => examineNamespace(one, releases))];
  });
  for (const release of releases) {
    yield await check('chart', () => examineWorkloads(api, release));
    yield await check('tls', () => examineCertificate(api, release));
    yield await check('webhook', () => examineInjection(api, release, namespaces));
  }
  yield await check('gateway', () => examineGateways(api));
  yield await check('pods', () => examinePods(api, { only, namespaces, releases }));
}

/** A user who may see only part of the cluster still gets the other checks. */
async function check(name: string, examine: () => Promise<Diagnosis[]>): Promise<[string, Diagnosis[]]> {
  const findings = await examine().catch((error: unknown) => [
    codeOf(error) === 'Forbidden'
      ? warn(`not checked: ${messageOf(error)}`, 'Use an account that may do this, or try --namespace.')
      : fail(messageOf(error), ''),
  ]);
  return [name, findings];
}

async function examineVersion(api: Kubectl): Promise<Diagnosis> {
  const { minor, gitVersion } = z
    .object({ minor: z.string(), gitVersion: z.string() })
    .parse(await api.read('/version'));
  // A managed cluster may report its minor version as `29+`.
  return parseInt(minor) >= MIN_MINOR_VERSION
    ? ok(`Kubernetes ${gitVersion} answers`)
    : fail(`Kubernetes ${gitVersion} is too old`, `Sqoin needs 1.${MIN_MINOR_VERSION} or later.`);
}

async function examineGateways(api: Kubectl): Promise<Diagnosis[]> {
  try {
    // The API server has validated each policy against Envoy Gateway's own schema.
    return examineExtensionPolicies(await listAll(api, EXTENSION_POLICIES_PATH, z.custom<ExtensionPolicy>()));
  } catch (error) {
    // A cluster without Envoy Gateway does not have this kind.
    if (codeOf(error) === 'NotFound') return [];
    throw error;
  }
}

function describeReleases(releases: readonly Release[]): Diagnosis[] {
  if (releases.length === 0)
    return [
      warn('no injector is installed', 'Install the chart, unless you add the sidecar with `sqoin inject`.'),
    ];
  return releases.map((release) =>
    ok(
      `${titleOf(release)} serves ${release.namespaces.join(', ')}; failurePolicy: ${release.failurePolicy}`,
    ),
  );
}

function examineNamespace(namespace: Metadata, releases: readonly Release[]): Diagnosis[] {
  const { name, labels, annotations } = namespace;
  const callers = releases.filter(({ namespaceSelector }) => selects(namespaceSelector, namespace));
  const isListed = ownersOf(namespace, releases).length > 0;
  const findings: Diagnosis[] = [];
  if (isListed && callers.length > 1) {
    const message = `the pods of ${name} are sent to ${callers.map(titleOf).join(' and ')}`;
    findings.push(fail(message, 'Set injector.onlyListedNamespaces=true in each release.'));
  }
  if (!['true', 'false', undefined].includes(labels[INJECT]) || (annotations[INJECT] && !labels[INJECT])) {
    const advice = `Run \`kubectl label namespace ${name} ${INJECT}=true --overwrite\`.`;
    findings.push(
      warn(`${INJECT} has no effect on the namespace ${name}: it must be a label, and "true"`, advice),
    );
  }
  if (optsIn(namespace) && !isListed) {
    const advice = `Add ${name} to the chart's \`namespaces\`, and check injector.namespaceSelector.`;
    findings.push(
      callers.length === 0
        ? fail(`the namespace ${name} asks for the sidecar, and no injector sees its pods`, advice)
        : warn(`the pods of ${name} are injected, but get neither the chart's routes nor its Redis`, advice),
    );
  }
  return findings;
}
