import { isRead } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { segmentsOf } from '../prediction/call.js';
import { MAX_PENDING, type PendingWrite } from '../prediction/predictor.js';
import type { StoredRequest } from '../recording/recording.js';
import type { Queue } from '../../foundation/store/store.js';
import type { Sealer } from './sealer.js';
import { openContents, ticketIn } from './queued-write.js';

/** Enough of a queued write to tell whether it bears on a request. */
interface Trace {
  owner: string;
  method: string;
  segments: string[];
  freshIds: readonly string[];
}

const FETCH_BATCH = 100;

/** Finds the queued writes that a caller's request must take into account. */
export class PendingWrites {
  /** A long lane is opened once, and not for each request. */
  private readonly traces = new Map<string, Trace | undefined>();

  constructor(
    private readonly queue: Queue,
    private readonly sealer: Sealer,
    private readonly maxWrites: number,
  ) {}

  async bearingOn(request: StoredRequest, lane: string, owners: readonly string[]): Promise<PendingWrite[]> {
    const ids = await this.queue.ids(lane, this.maxWrites);
    if (this.traces.size > 2 * this.maxWrites) this.traces.clear();
    const unseen = ids.filter((id) => !this.traces.has(id));
    while (unseen.length > 0) {
      const batch = unseen.splice(0, FETCH_BATCH);
      for (const [index, opened] of (await this.open(batch)).entries()) {
        const { method = '', target = '' } = opened?.request ?? {};
        const trace = opened && {
          owner: opened.owner,
          method,
          segments: pathOf(target),
          freshIds: opened.freshIds,
        };
        this.traces.set(batch[index] ?? '', trace);
      }
    }
    const path = pathOf(request.target);
    const bearing = ids.filter((id) => {
      const trace = this.traces.get(id);
      return trace && owners.includes(trace.owner) && bears(trace, request, path);
    });
    return (await this.open(bearing.slice(-MAX_PENDING))).filter((write) => write !== undefined);
  }

  private async open(ids: readonly string[]) {
    return (await this.queue.get(ids)).map((item) => {
      const ticket = ticketIn(item);
      const contents = ticket && openContents(this.sealer, ticket);
      return contents?.forecast?.effect && { ...contents.forecast.effect, owner: contents.owner };
    });
  }
}

const pathOf = (target: string): string[] => segmentsOf(splitTarget(target).path);

const startsWith = (path: readonly string[], start: readonly string[]): boolean =>
  start.every((segment, at) => segment === path[at]);

function bears(
  { method, segments, freshIds }: Trace,
  request: StoredRequest,
  path: readonly string[],
): boolean {
  if (freshIds.some((id) => request.target.includes(id) || request.body?.includes(id))) return true;
  // A list shows its members, their changes and their actions.
  if (isRead(request.method) && startsWith(segments, path)) return true;
  // A POST to a collection may have made the record that is asked for by name.
  return (
    startsWith(path, segments) &&
    (method !== 'POST' || path.length > segments.length || freshIds.length === 0)
  );
}
