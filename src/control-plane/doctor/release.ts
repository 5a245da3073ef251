// Checks one release of the chart: its workloads, its certificate, and whether a new pod would be injected.
import { X509Certificate } from 'node:crypto';
import { z } from 'zod';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import { SIDECAR } from '../injector/containers.js';
import { listAll, objectSchema, type Metadata } from '../injector/kubernetes-api.js';
import { INJECT, PREFIX, STATUS, podSchema } from '../injector/pod.js';
import { ownersOf, type Release } from '../injector/releases.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';
import type { Kubectl } from './kubectl.js';

const DAY_MS = 86_400_000;
/** cert-manager renews a certificate of 90 days when 30 are left, which must not raise a warning. */
const WARNING_DAYS = 21;

const workloadSchema = objectSchema.extend({
  spec: z.object({
    replicas: z.number().default(1),
    template: z.object({
      spec: z.object({
        volumes: z
          .array(z.object({ name: z.string(), secret: z.object({ secretName: z.string() }).optional() }))
          .default([]),
      }),
    }),
  }),
  status: z.object({ readyReplicas: z.number().default(0) }),
});

export const titleOf = ({ namespace, name }: Release): string => `${namespace}/${name}`;

export async function examineWorkloads(api: Kubectl, release: Release): Promise<Diagnosis[]> {
  const { namespace, name, injector, failurePolicy } = release;
  const labelSelector = `app.kubernetes.io/name=sqoin,app.kubernetes.io/instance=${name}`;
  const workloads = await Promise.all(
    ['deployments', 'statefulsets'].map((kind) =>
      listAll(api, `/apis/apps/v1/namespaces/${namespace}/${kind}`, workloadSchema, { labelSelector }),
    ),
  );
  return workloads.flat().map(({ metadata, spec: { replicas }, status: { readyReplicas } }) => {
    const message = `${namespace}/${metadata.name}: ${readyReplicas} of ${replicas} replicas are ready`;
    const advice = `See \`kubectl describe pods --namespace ${namespace} --selector ${labelSelector}\`.`;
    if (readyReplicas === 0) return fail(message, advice);
    if (readyReplicas < replicas) return warn(message, advice);
    return metadata.name === injector && failurePolicy === 'Fail' && replicas === 1
      ? warn(
          message,
          'With failurePolicy Fail, pods cannot start while it restarts. Raise injector.replicas.',
        )
      : ok(message);
  });
}

export async function examineCertificate(api: Kubectl, release: Release): Promise<Diagnosis[]> {
  const { namespace, injector, caBundle } = release;
  const advice = 'See "Certificates" in docs/guides/injection.md.';
  const deployment = await api.read(`/apis/apps/v1/namespaces/${namespace}/deployments/${injector}`);
  const { volumes } = workloadSchema.parse(deployment).spec.template.spec;
  const secret = volumes.find(({ name }) => name === 'tls')?.secret?.secretName;
  if (secret === undefined) return [fail(`${namespace}/${injector} mounts no certificate`, advice)];
  const { data } = z
    .object({ data: z.record(z.string(), z.string()).default({}) })
    .parse(await api.read(`/api/v1/namespaces/${namespace}/secrets/${secret}`));

  const subject = `the certificate in ${namespace}/${secret}`;
  const chain = certificatesIn(Buffer.from(data['tls.crt'] ?? '', 'base64').toString());
  const [leaf] = chain;
  const host = `${injector}.${namespace}.svc`;
  if (!leaf?.checkHost(host, { subject: 'never' })) return [fail(`${subject} is not for ${host}`, advice)];
  const [authority] = certificatesIn(caBundle)
    .filter((root) => chain.some((one) => one.raw.equals(root.raw) || one.verify(root.publicKey)))
    .sort((one, other) => Date.parse(other.validTo) - Date.parse(one.validTo));
  if (!authority) return [fail(`the webhook's CA bundle does not trust ${subject}`, advice)];
  const expiry = Math.min(...[...chain, authority].map(({ validTo }) => Date.parse(validTo)));
  const days = Math.floor((expiry - Date.now()) / DAY_MS);
  if (days < 0) return [fail(`${subject} has expired`, advice)];
  const message = `${subject} is trusted, and expires in ${days} days`;
  return [days < WARNING_DAYS ? warn(message, advice) : ok(message)];
}

const certificatesIn = (pem: string): X509Certificate[] =>
  (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (block) => new X509Certificate(block),
  );

/** Restricted Pod Security admits this pod, and so does a quota on requests and limits that has room. */
const PROBE = {
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: {
    generateName: 'sqoin-doctor-',
    // With an upstream, the Envoy container is tried as well.
    annotations: { [INJECT]: 'true', [`${PREFIX}upstream`]: 'http://doctor.invalid' },
  },
  spec: {
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    containers: [
      {
        name: 'probe',
        image: 'registry.k8s.io/pause:3.10',
        resources: { limits: { cpu: '250m', memory: '256Mi' } },
        securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
      },
    ],
  },
};

/** A dry run goes through the real webhook, so it tests the network, the certificate and the namespace's policies at once. */
export async function examineInjection(
  api: Kubectl,
  release: Release,
  namespaces: readonly Metadata[],
): Promise<Diagnosis[]> {
  const findings: Diagnosis[] = [];
  const unreachable = `Check the log of ${release.namespace}/${release.injector}, and that the API server can reach its port 8443.`;
  for (const { name } of namespaces.filter((one) => ownersOf(one, [release]).length > 0)) {
    try {
      const { metadata, spec } = podSchema.parse(await api.admit(name, PROBE));
      const status = metadata?.annotations?.[STATUS];
      if ([...spec.containers, ...(spec.initContainers ?? [])].some((one) => one.name === SIDECAR))
        findings.push(ok(`a trial pod in ${name} gets the sidecar`));
      else if (typeof status === 'string') findings.push(warn(`a trial pod in ${name} is ${status}`, ''));
      else
        findings.push(
          fail(`a trial pod in ${name} gets no sidecar: the injector did not answer`, unreachable),
        );
    } catch (error) {
      const message = `a trial pod in ${name} is refused: ${messageOf(error)}`;
      const isOurs = codeOf(error) === 'InternalError' && message.includes('.sqoin.io"');
      findings.push(
        isOurs
          ? fail(message, unreachable)
          : warn(message, 'If your own pods are admitted there, this is harmless.'),
      );
    }
  }
  return findings;
}
