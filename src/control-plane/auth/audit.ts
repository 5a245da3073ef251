import { randomBytes } from 'node:crypto';
import type { AccessSettings } from '../../foundation/config/settings.js';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import type { Collection, Entry, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import { belongsTo, type Caller } from './caller.js';

export const CATEGORIES = ['auth', 'session', 'tool', 'schema', 'mapping', 'codegen', 'replay'] as const;
export const OUTCOMES = ['ok', 'denied', 'failed'] as const;
export type EventName = `${(typeof CATEGORIES)[number]}.${string}`;

/** An event must never contain a credential, a body or the text of a session message. */
export interface NewEvent {
  event: EventName;
  outcome: (typeof OUTCOMES)[number];
  /** A caller's id, `registry`, or the IP address of a caller who failed to authenticate. */
  actor: string;
  org_id?: string | undefined;
  target?: string | undefined;
  detail?: string | undefined;
}

/** The id starts with the event's time, so it also serves as a paging cursor. */
export type AuditEvent = NewEvent & { id: string; timestamp: string };

export interface AuditFilter {
  category?: string | undefined;
  outcome?: string | undefined;
  actor?: string | undefined;
  q?: string | undefined;
  from?: number | undefined;
  to?: number | undefined;
}

const format = versioned<AuditEvent>(1);
const TOPIC = 'audit';
const MAX_TEXT = 300;
const BATCH = 500;
/** One page scans at most this many events, so a filtered page may be short although more events match. */
const MAX_SCANNED = 20_000;

export const cursorOf = (id: string): Pick<Entry, 'id' | 'at'> => ({ id, at: parseInt(id) });

/** The audit log. It lives in the store, and each organisation reads only its own events. */
export class AuditLog {
  private count = 0;
  private opened: { settings: AccessSettings; events: Collection } | undefined;
  private readonly writer = randomBytes(4).toString('hex');

  constructor(
    private readonly store: Store,
    private readonly settings: () => AccessSettings,
    private readonly log: Log,
  ) {}

  /** Never throws, because the action has already happened. If the store fails, the event goes to the process log. */
  async record({ target, detail, ...rest }: NewEvent): Promise<void> {
    const at = Date.now();
    const id = `${at}-${String(this.count++).padStart(9, '0')}${this.writer}`;
    const event = {
      id,
      timestamp: new Date(at).toISOString(),
      ...rest,
      target: target?.slice(0, MAX_TEXT),
      detail: detail?.slice(0, MAX_TEXT),
    };
    try {
      await this.events.put([{ id, at, value: format.encode(event) }]);
    } catch (error) {
      this.log.error({ event, error: messageOf(error) }, 'An audit event could not be stored');
      return;
    }
    await this.store.notify(TOPIC).catch((error: unknown) => {
      warnRarely(this.log, 'audit', { error: messageOf(error) }, 'Audit streams will get an event late');
    });
  }

  /** Returns a page of the events that the caller may see, newest first. */
  async page(
    caller: Caller,
    filter: AuditFilter,
    limit: number,
    cursor?: string,
  ): Promise<{ events: AuditEvent[]; next: string | undefined }> {
    const events: AuditEvent[] = [];
    let next = cursor;
    for (let scanned = 0; scanned < MAX_SCANNED; scanned += BATCH) {
      const after = next === undefined ? undefined : cursorOf(next);
      const entries = await this.events.page({ from: filter.from, to: filter.to, after, limit: BATCH });
      for (const { id, value } of entries) {
        if (events.length === limit) return { events, next };
        const event = format.decode(value);
        if (event && belongsTo(caller, event.org_id) && matches(event, filter)) events.push(event);
        next = id;
      }
      if (entries.length < BATCH) return { events, next: undefined };
    }
    return { events, next };
  }

  /** Runs `work`, and records whether it succeeded, failed or was denied. */
  async around<T>(
    caller: Caller,
    event: EventName,
    describe: (result?: T) => Partial<NewEvent>,
    work: () => T | Promise<T>,
  ): Promise<T> {
    const who = { event, actor: caller.id, org_id: caller.org };
    try {
      const result = await work();
      await this.record({ ...who, outcome: 'ok', ...describe(result) });
      return result;
    } catch (error) {
      const code = codeOf(error) ?? 'INTERNAL';
      await this.record({
        ...who,
        ...describe(),
        outcome: code === 'FORBIDDEN' ? 'denied' : 'failed',
        detail: code,
      });
      throw error;
    }
  }

  watch(listener: () => void): () => void {
    return this.store.watch(TOPIC, listener);
  }

  private get events(): Collection {
    const settings = this.settings();
    const retention = { maxAgeMs: settings.auditDays * 24 * 60 * 60 * 1000, maxBytes: settings.auditBytes };
    if (this.opened?.settings !== settings)
      this.opened = { settings, events: this.store.collection('audit', retention) };
    return this.opened.events;
  }
}

function matches({ event, outcome, actor, target, detail }: AuditEvent, filter: AuditFilter): boolean {
  return (
    (filter.category === undefined || event.startsWith(`${filter.category}.`)) &&
    (filter.outcome ?? outcome) === outcome &&
    (filter.actor ?? actor) === actor &&
    [event, target, detail]
      .join(' ')
      .toLowerCase()
      .includes(filter.q?.toLowerCase() ?? '')
  );
}
