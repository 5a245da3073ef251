// Read-only access to the Kubernetes API. The injector calls it as its pod's service account, and `sqoin doctor` through kubectl.
import { readFile } from 'node:fs/promises';
import { get } from 'node:https';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { z } from 'zod';
import { SqoinError } from '../../foundation/util/errors.js';
import { readAtMost } from '../../foundation/util/read-at-most.js';

export interface ReadOptions {
  /** The caller needs only each item's metadata, so the server may leave out the rest. */
  metadataOnly?: boolean;
  signal?: AbortSignal;
}

export interface KubernetesApi {
  /** Resolves with the JSON at `path`. If there is none, the error has the code `NotFound`. */
  read(path: string, options?: ReadOptions): Promise<unknown>;
}

export const MAX_REPLY_BYTES = 32 << 20;
const PAGE_ITEMS = 250;
/** Kubernetes supports up to 150,000 pods in a cluster. */
const MAX_PAGES = 800;
const METADATA_ONLY = 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1';

const strings = z.record(z.string(), z.string()).default({});
export const objectSchema = z.object({
  metadata: z.object({
    name: z.string(),
    namespace: z.string().default(''),
    deletionTimestamp: z.string().optional(),
    labels: strings,
    annotations: strings,
  }),
});
export type Metadata = z.output<typeof objectSchema>['metadata'];

const pageSchema = z.object({
  metadata: z.object({ continue: z.string().optional() }),
  items: z.array(z.unknown()).nullable(),
});

export interface ListOptions extends ReadOptions {
  labelSelector?: string;
  fieldSelector?: string;
}

/** Yields the items of a collection, and holds only one page of them at a time. */
export async function* list<T>(
  api: KubernetesApi,
  path: string,
  schema: z.ZodType<T>,
  { labelSelector = '', fieldSelector = '', ...options }: ListOptions = {},
): AsyncGenerator<T> {
  const query = new URLSearchParams({ limit: String(PAGE_ITEMS), labelSelector, fieldSelector });
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const { metadata, items } = pageSchema.parse(await api.read(`${path}?${query.toString()}`, options));
    for (const item of items ?? []) yield schema.parse(item);
    if (!metadata.continue) return;
    query.set('continue', metadata.continue);
  }
  throw new Error(`${path} has more than ${MAX_PAGES * PAGE_ITEMS} items`);
}

export async function listAll<T>(...args: Parameters<typeof list<T>>): Promise<T[]> {
  const items: T[] = [];
  for await (const item of list(...args)) items.push(item);
  return items;
}

/** `folder` holds a service account's `token` and `ca.crt`. They are read for each call, because the kubelet renews them. */
export function serviceAccountApi(host: string, port: number, folder: string): KubernetesApi {
  return {
    async read(path, { metadataOnly, signal } = {}) {
      const [token, ca] = await Promise.all([
        readFile(join(folder, 'token'), 'utf8'),
        readFile(join(folder, 'ca.crt')),
      ]);
      const headers = {
        authorization: `Bearer ${token.trim()}`,
        accept: metadataOnly ? METADATA_ONLY : 'application/json',
      };
      const response = await new Promise<IncomingMessage>((resolve, reject) =>
        get({ host, port, path, ca, headers, signal }, resolve).on('error', reject),
      );
      const body = await readAtMost(response, MAX_REPLY_BYTES);
      if (!body) throw new Error(`the reply to ${path} is larger than ${MAX_REPLY_BYTES >> 20} MiB`);
      if (response.statusCode !== 200)
        throw new SqoinError(
          response.statusCode === 404 ? 'NotFound' : 'KUBERNETES',
          `${path} answered ${response.statusCode}: ${body.toString('utf8', 0, 400)}`,
        );
      return JSON.parse(body.toString()) as unknown;
    },
  };
}
