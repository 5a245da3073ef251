import type { Collection, PageRequest } from '../../foundation/store/store.js';
import { pack, recordingFormat, unpack, type Mode, type Recording } from './recording.js';

export interface LogQuery extends PageRequest {
  route?: string;
  mode?: Mode;
}

export interface LogPage {
  recordings: Recording[];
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
  async page({ route, mode, limit, after, ...range }: LogQuery): Promise<LogPage> {
    const recordings: Recording[] = [];
    let characters = 0;
    for (let scanned = 0; scanned < MAX_SCANNED; scanned += SCAN_BATCH) {
      const entries = await this.collection.page({ ...range, after, limit: SCAN_BATCH });
      for (const { id, at, value } of entries) {
        const packed = recordingFormat.decode(value);
        if (packed && (route ?? packed.route) === packed.route && (mode ?? packed.mode) === packed.mode) {
          if (recordings.length === limit || characters > MAX_PAGE_CHARACTERS)
            return { recordings, next: after };
          recordings.push(unpack(packed));
          characters += [packed.consumerRequest, packed.consumerResponse].reduce(
            (sum, { body }) => sum + 2 * (body?.length ?? 0),
            0,
          );
        }
        after = { id, at };
      }
      if (entries.length < SCAN_BATCH) return { recordings };
    }
    return { recordings, next: after };
  }
}
