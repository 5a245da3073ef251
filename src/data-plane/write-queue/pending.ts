import { isRead } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { typeNamed, typeOfCollection } from '../prediction/entities/relations.js';
import { isIdLike } from '../prediction/ids.js';
import { segmentsOf } from '../prediction/parsed-request.js';
import type { PendingWrite } from '../prediction/context.js';
import { MAX_PENDING } from '../prediction/predictor.js';
import type { StoredRequest } from '../recording/recording.js';
import type { Queue } from '../../foundation/store/store.js';
import type { QueueKeyring } from './keyring.js';
import { decryptContents, fromQueueItem } from './queued-write.js';

/** The parts of a queued write that tell whether it affects a request. */
interface WriteScope {
  owner: string;
  method: string;
  segments: string[];
  freshIds: readonly string[];
}

const FETCH_BATCH = 100;

/** Finds the queued writes that a caller's request must take into account. */
export class PendingWrites {
  /** Caches scopes by write id, so that a long partition is decrypted once and not for each request. */
  private readonly scopes = new Map<string, WriteScope | undefined>();

  constructor(
    private readonly queue: Queue,
    private readonly keyring: QueueKeyring,
    private readonly maxWrites: number,
  ) {}

  async affecting(
    request: StoredRequest,
    partition: string,
    owners: readonly string[],
  ): Promise<PendingWrite[]> {
    const ids = await this.queue.ids(partition, this.maxWrites);
    if (this.scopes.size > 2 * this.maxWrites) this.scopes.clear();
    const unseen = ids.filter((id) => !this.scopes.has(id));
    while (unseen.length > 0) {
      const batch = unseen.splice(0, FETCH_BATCH);
      for (const [index, opened] of (await this.open(batch)).entries()) {
        const { method = '', target = '' } = opened?.request ?? {};
        const segments = pathOf(target);
        const scope = opened && { owner: opened.owner, method, segments, freshIds: opened.freshIds };
        this.scopes.set(batch[index] ?? '', scope);
      }
    }
    const path = pathOf(request.target);
    const relevant = ids.filter((id) => {
      const scope = this.scopes.get(id);
      return scope && owners.includes(scope.owner) && affects(scope, request, path);
    });
    return (await this.open(relevant.slice(-MAX_PENDING))).filter((write) => write !== undefined);
  }

  private async open(ids: readonly string[]) {
    return (await this.queue.get(ids)).map((item) => {
      const write = fromQueueItem(item);
      const contents = write && decryptContents(this.keyring, write);
      return contents?.forecast?.effect && { ...contents.forecast.effect, owner: contents.owner };
    });
  }
}

const pathOf = (target: string): string[] => segmentsOf(splitTarget(target).path);

const startsWith = (path: readonly string[], start: readonly string[]): boolean =>
  start.every((segment, at) => segment === path[at]);

function affects(
  { method, segments, freshIds }: WriteScope,
  request: StoredRequest,
  path: readonly string[],
): boolean {
  if (freshIds.some((id) => request.target.includes(id) || request.body?.includes(id))) return true;
  // A read is affected by writes at or below its path: `GET /orders` by `PATCH /orders/7`.
  if (isRead(request.method) && startsWith(segments, path)) return true;
  // Other paths show the same records: `GET /users/1/posts` is affected by `POST /posts`.
  const type = typeOfCollection(segments);
  if (
    isRead(request.method) &&
    !isIdLike(path.at(-1) ?? '') &&
    path.slice(-2).some((segment) => typeNamed(segment) === type)
  )
    return true;
  // A write also affects requests below its path: `POST /orders` may have created `/orders/7`.
  return (
    startsWith(path, segments) &&
    (method !== 'POST' || path.length > segments.length || freshIds.length === 0)
  );
}
