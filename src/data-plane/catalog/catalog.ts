import { setTimeout as sleep } from 'node:timers/promises';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import type { Store } from '../../foundation/store/store.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import {
  decodeContent,
  encodeContent,
  revisionId,
  indexFormat,
  type RevisionContent,
  type Revision,
} from './revision.js';
import { withDecision, withRevision, type Decision } from './transitions.js';

export type NewRevision = Pick<Revision, 'route' | 'slot' | 'line' | 'subject' | 'origin' | 'basis'> & {
  state: 'proposed' | 'active';
};

interface RouteView {
  text: string | undefined;
  index: readonly Revision[];
  /** The active revision of each lineage. */
  active: ReadonlyMap<string, RevisionContent & { id: string }>;
  hasRepairs: boolean;
}

const TOPIC = 'catalog';
const POLL_MS = 5000;
const LEASE_MS = 5000;
const LEASE_RETRY_MS = 20;

/**
 * Holds every learned mapping of every route, with its history and review state, in the store. Requests read a copy
 * in memory, which is refreshed on a notification and also by polling, in case a notification is lost.
 */
export class Catalog {
  private routes: readonly string[] = [];
  private readonly views = new Map<string, RouteView>();
  private readonly stopWatching: () => void;
  private readonly timer: NodeJS.Timeout;
  /** Loads and changes run one at a time, so that an older index never overwrites a newer one in memory. */
  private lastTask = Promise.resolve();
  private isRefreshWaiting = false;

  constructor(
    private readonly store: Store,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {
    this.stopWatching = store.watch(TOPIC, () => void this.refresh());
    this.timer = setInterval(() => void this.refresh(), POLL_MS).unref();
  }

  follow(routes: readonly string[]): Promise<void> {
    this.routes = routes;
    return this.refresh();
  }

  active(route: string, lineage: string): RevisionContent | undefined {
    return this.views.get(route)?.active.get(lineage);
  }

  hasRepairs(route: string): boolean {
    return this.views.get(route)?.hasRepairs ?? false;
  }

  activeMappings(route: string): Mapping[] {
    return [...(this.views.get(route)?.active.values() ?? [])].map(({ mapping }) => mapping);
  }

  /** Returns the revisions of one route, or of all routes, with each route's oldest first. */
  revisions(route?: string): readonly Revision[] {
    return route === undefined
      ? this.routes.flatMap((name) => this.revisions(name))
      : (this.views.get(route)?.index ?? []);
  }

  /** Refreshes the copy in memory. While the store is unavailable, the old copy keeps serving. */
  async refresh(): Promise<void> {
    if (this.isRefreshWaiting) return this.lastTask;
    this.isRefreshWaiting = true;
    await this.serialized(async () => {
      this.isRefreshWaiting = false;
      for (const route of this.routes) await this.load(route);
    }).catch((error: unknown) => {
      warnRarely(this.log, 'catalog', { error: messageOf(error) }, 'Learned mappings cannot be refreshed');
    });
  }

  async find(id: string): Promise<Revision & RevisionContent> {
    await this.refresh();
    const revision = this.revisions().find((one) => one.id === id);
    const content = revision && decodeContent(await this.store.get(contentKey(id)));
    if (!revision || !content) throw new SqoinError('NOT_FOUND', 'there is no such mapping');
    return { ...revision, ...content };
  }

  /** Stores a revision and returns its id. */
  async add(revision: NewRevision, content: RevisionContent): Promise<string> {
    const { route, line } = revision;
    const id = revisionId(route, line, content.mapping);
    const now = Date.now();
    await this.store.put(contentKey(id), encodeContent(content));
    const added = { ...revision, id, version: content.mapping.version, createdAt: now, changedAt: now };
    await this.change(route, (index) => withRevision(index, added));
    return id;
  }

  async decide(id: string, decision: Decision): Promise<void> {
    const { route, version } = await this.find(id);
    await this.change(route, (index) => withDecision(index, id, decision, Date.now()));
    this.log.info({ route, id, version, decision }, 'A mapping was reviewed');
  }

  async stop(): Promise<void> {
    this.stopWatching();
    clearInterval(this.timer);
    this.routes = [];
    await Promise.race([this.lastTask, sleep(LEASE_MS, undefined, { ref: false })]);
  }

  private async change(route: string, edit: (index: readonly Revision[]) => Revision[]): Promise<void> {
    const { store } = this;
    await this.serialized(async () => {
      const lease = await this.lease(route);
      try {
        const text = await store.get(indexKey(route));
        const before = indexFormat.decode(text);
        if (text !== undefined && !before)
          throw new SqoinError('STORE_FORMAT', 'a later release has written these mappings');
        const after = edit(before ?? []);
        await store.put(indexKey(route), indexFormat.encode(after));
        const kept = new Set(after.map(({ id }) => id));
        for (const { id } of before ?? []) if (!kept.has(id)) await store.put(contentKey(id), '', 1);
      } finally {
        await lease.release();
      }
      await this.load(route);
    });
    await store.notify(TOPIC);
  }

  private async lease(route: string) {
    const giveUpAt = Date.now() + LEASE_MS * 2;
    while (Date.now() < giveUpAt) {
      const lease = await this.store.lease(indexKey(route), LEASE_MS);
      if (lease) return lease;
      await sleep(LEASE_RETRY_MS);
    }
    throw new SqoinError('STORE_BUSY', "other replicas keep changing this route's mappings");
  }

  private async load(route: string): Promise<void> {
    const text = await this.store.get(indexKey(route));
    const old = this.views.get(route);
    const index = indexFormat.decode(text);
    // A store that came back empty must not take working mappings out of service.
    if (!index || text === old?.text) return;
    const active = new Map<string, RevisionContent & { id: string }>();
    for (const { id, line } of index.filter(({ state }) => state === 'active')) {
      const known = old?.active.get(line);
      const content =
        known?.id === id ? known : decodeContent((await this.store.get(contentKey(id))) || undefined);
      if (content) active.set(line, { ...content, id });
    }
    const hasRepairs = [...active.values()].some(({ symptom }) => symptom);
    this.views.set(route, { text, index, active, hasRepairs });
    this.metrics.proposedMappings.set({ route }, index.filter(({ state }) => state === 'proposed').length);
  }

  private serialized(work: () => Promise<void>): Promise<void> {
    const done = this.lastTask.then(work);
    this.lastTask = done.catch(() => undefined);
    return done;
  }
}

const indexKey = (route: string): string => `catalog:${route}`;
const contentKey = (id: string): string => `revision:${id}`;
