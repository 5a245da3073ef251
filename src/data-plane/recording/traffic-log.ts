import { setImmediate as yieldToRequests } from 'node:timers/promises';
import type { Collection, PageRequest } from '../../foundation/store/store.js';
import { splitTarget } from '../../foundation/http/query.js';
import {
  pack,
  recordingFormat,
  unpack,
  type Mode,
  type PackedRecording,
  type Recording,
} from './recording.js';
import { requestIdsIn } from './request-ids.js';

interface LogFilter {
  route?: string;
  mode?: Mode;
  /** Text that the consumer's path and query must contain. */
  path?: string;
  /** The consumer's whole path, whatever its query. */
  exactPath?: string;
  requestId?: string;
}

export type LogQuery = LogFilter & PageRequest;

export interface LogPage {
  recordings: Recording[];
  /** How many exchanges the log left out in the period that was searched, whether or not they would have matched. */
  skipped: number;
  /** Where to go on from. Absent at the end. */
  next?: PageRequest['after'];
}

const SCAN_BATCH = 100;
/** A filter that matches little returns a short page with a cursor, and does not read the whole log at once. */
const MAX_SCANNED = 5000;
const MAX_PAGE_CHARACTERS = 8 << 20;

/** The recorded exchanges in order of time, however they ended. At high rates it holds a sample of them. */
export class TrafficLog {
  constructor(readonly collection: Collection) {}

  async add(recordings: readonly Recording[]): Promise<void> {
    const entries = recordings.map((one) => ({
      id: one.id,
      at: one.at,
      value: recordingFormat.encode(pack(one)),
    }));
    if (entries.length > 0) await this.collection.put(entries);
  }

  async find(id: string): Promise<Recording | undefined> {
    const [entry] = await this.collection.get([id]);
    const packed = recordingFormat.decode(entry?.value);
    return packed && unpack(packed);
  }

  /** Newest first. */
  async page({ limit, after, from, to, ...filter }: LogQuery): Promise<LogPage> {
    const recordings: Recording[] = [];
    let characters = 0;
    let skipped = 0;
    for (let scanned = 0; scanned < MAX_SCANNED; scanned += SCAN_BATCH) {
      const entries = await this.collection.page({ from, to, after, limit: SCAN_BATCH });
      for (const { id, at, value } of entries) {
        const packed = recordingFormat.decode(value);
        if (packed && matches(packed, filter)) {
          if (recordings.length === limit || characters > MAX_PAGE_CHARACTERS)
            return { recordings, skipped, next: after };
          recordings.push(unpack(packed));
          characters += [packed.consumerRequest, packed.consumerResponse].reduce(
            (sum, { body }) => sum + 2 * (body?.length ?? 0),
            0,
          );
        }
        skipped += packed?.skippedBefore ?? 0;
        after = { id, at };
      }
      if (entries.length < SCAN_BATCH) return { recordings, skipped };
      // The embedded store answers without I/O, so a long search would otherwise hold up live requests.
      await yieldToRequests();
    }
    return { recordings, skipped, next: after };
  }
}

function matches(packed: PackedRecording, { route, mode, path, exactPath, requestId }: LogFilter): boolean {
  const { consumerRequest, consumerResponse } = packed;
  return (
    (route ?? packed.route) === packed.route &&
    (mode ?? packed.mode) === packed.mode &&
    consumerRequest.target.includes(path ?? '') &&
    (exactPath === undefined || splitTarget(consumerRequest.target).path === exactPath) &&
    (requestId === undefined ||
      requestIdsIn(consumerRequest, unpack(packed).serverResponse, consumerResponse).includes(requestId))
  );
}
