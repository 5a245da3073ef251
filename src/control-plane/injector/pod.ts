// The parts of a Kubernetes pod that the injector reads.
import { z } from 'zod';

const strings = z.record(z.string(), z.unknown()).nullish();
const named = z.array(z.object({ name: z.string() })).nullish();
const containers = z.array(
  z.object({ name: z.string(), ports: z.array(z.object({ containerPort: z.number() })).nullish() }),
);

export const podSchema = z.object({
  metadata: z
    .object({
      name: z.string().nullish(),
      generateName: z.string().nullish(),
      labels: strings,
      annotations: strings,
    })
    .nullish(),
  spec: z.object({
    containers,
    initContainers: containers.nullish(),
    volumes: named,
    imagePullSecrets: z.array(z.object({ name: z.string().optional() })).nullish(),
    resources: z.object({ limits: z.unknown().optional() }).nullish(),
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
