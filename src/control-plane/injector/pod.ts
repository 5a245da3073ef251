// The parts of a Kubernetes pod that the injector reads.
import { z } from 'zod';

export const PREFIX = 'sqoin.io/';
/** A pod asks for the sidecar with this annotation, and a namespace with this label. */
export const INJECT = `${PREFIX}inject`;
/** The injector writes this label and these annotations. */
export const INJECTED = `${PREFIX}injected`;
export const STATUS = `${PREFIX}status`;
export const CHECKSUM = `${PREFIX}checksum`;
export const WARNINGS = `${PREFIX}warnings`;
export const WRITTEN = [INJECTED, STATUS, CHECKSUM, WARNINGS];

const strings = z.record(z.string(), z.unknown()).nullish();
const named = z.array(z.object({ name: z.string() })).nullish();
const quantities = z.record(z.string(), z.union([z.string(), z.number()])).nullish();
const resources = z.object({ requests: quantities, limits: quantities }).nullish();
const securityContext = z.object({ runAsUser: z.number().nullish() }).nullish();
const containers = z.array(
  z.object({
    name: z.string(),
    ports: z.array(z.object({ containerPort: z.number() })).nullish(),
    restartPolicy: z.string().nullish(),
    resources,
    securityContext,
  }),
);

export const podSchema = z.object({
  metadata: z
    .object({
      name: z.string().nullish(),
      generateName: z.string().nullish(),
      labels: strings,
      annotations: strings,
      ownerReferences: z.array(z.object({ kind: z.string(), name: z.string() })).nullish(),
    })
    .nullish(),
  spec: z.object({
    containers,
    initContainers: containers.nullish(),
    volumes: named,
    imagePullSecrets: z.array(z.object({ name: z.string().optional() })).nullish(),
    resources,
    securityContext,
    hostNetwork: z.boolean().nullish(),
    restartPolicy: z.string().nullish(),
    os: z.object({ name: z.string() }).nullish(),
  }),
});

export type Pod = z.output<typeof podSchema>;

/** A JSON Patch `add` operation. The injector uses no other kind, so that it keeps what other webhooks added. */
export interface Addition {
  path: (string | number)[];
  value: unknown;
}
