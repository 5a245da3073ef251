import { messageOf } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { shapeOf } from '../../foundation/json/shape.js';
import { compactJson } from '../../foundation/json/write.js';
import type { RecordingStore, PreparedRecording } from '../recording/recording-store.js';
import type { Recording } from '../recording/recording.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { AdmissionMap } from '../../foundation/util/admission-map.js';
import type { Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { Catalog } from '../catalog/catalog.js';
import {
  EMPTY_BASELINE,
  MIN_RESPONSES,
  breaks,
  widened,
  type Baseline,
} from '../../engines/learner/repair/baseline.js';
import type { Proposer } from './proposer.js';
import type { AnswerPair } from '../../engines/learner/repair/repair.js';

export interface WatcherOptions {
  archive: RecordingStore;
  store: Store;
  catalog: Catalog;
  proposer: Proposer;
  maxEndpoints: number;
  metrics: Metrics;
  log: Log;
}

/** What this replica knows of one endpoint. */
interface Watch {
  baseline: Baseline;
  /** Digests of the shapes that the baseline covers. */
  fitting: Set<string>;
  /** Shapes that break it, and when each was first seen. */
  suspects: Map<string, { shape: string[]; since: number }>;
  misfitsInARow: number;
  /** Old and new shapes have come mixed, as during a rollout. Or as from an endpoint that simply has both. */
  isMixed: boolean;
}

const baselineFormat = versioned<Baseline>(1);
/** By a digest of the request. */
const pairsFormat = versioned<[string, AnswerPair][]>(1);

const REFUSED_AS_UNFIT = new Set<string | undefined>([
  'SCHEMA_VIOLATION',
  'MAPPING_REFUSED',
  'UNEXPECTED_INPUT',
  'NO_MAPPING',
]);
const MAX_SHAPES = 100;
const MAX_PAIRS = 12;
const MAX_PAIRED_CHARACTERS = 256 << 10;
const PAIRS_TTL_MS = 24 * 60 * 60 * 1000;
/** Two shapes that are both served for longer than this are both right. */
const MAX_ROLLOUT_MS = 10 * 60 * 1000;
const MISFITS_TO_BE_SURE = { clean: 2, mixed: 20 };

/** Notices, off the request path, that an upstream's responses have changed shape, and collects the evidence. */
export class DriftWatcher {
  private readonly watches: AdmissionMap<Watch>;

  constructor(private readonly options: WatcherOptions) {
    this.watches = new AdmissionMap(options.maxEndpoints);
  }

  /** Must come before the batch is written, which replaces the answers that it is compared with. */
  async inspect(batch: readonly PreparedRecording[]): Promise<void> {
    try {
      for (const [position, item] of batch.entries()) await this.inspectOne(item, batch.slice(0, position));
    } catch (error) {
      warnRarely(this.options.log, 'drift', { error: messageOf(error) }, 'Drift is not being watched');
    }
  }

  private async inspectOne(item: PreparedRecording, earlier: readonly PreparedRecording[]): Promise<void> {
    const { endpoint, shape, recording } = item;
    if (!endpoint || !shape) return;
    const key = `${recording.route}:${endpoint.line}`;
    const watch = await this.watchOf(key);
    if (!watch) {
      this.options.metrics.unwatchedResponses.inc();
      return;
    }
    const shapeDigest = digest(...shape);
    const isRefused = REFUSED_AS_UNFIT.has(recording.error);
    if (!isRefused && (watch.fitting.has(shapeDigest) || !breaks(watch.baseline, shape))) {
      // A repaired response is the new shape in service, and no sign that the old one still is.
      if (recording.mappingVersion?.includes('repair=')) this.noteRepaired(watch);
      else await this.noteFit(key, watch, shape, recording.caller);
      return;
    }

    watch.misfitsInARow++;
    if (!isRefused && !watch.suspects.has(shapeDigest) && watch.suspects.size < MAX_SHAPES) {
      watch.suspects.set(shapeDigest, { shape, since: Date.now() });
    }
    const { pairs, isNew } = await this.pair(key, item, earlier);
    if (pairs.length === 0) return;
    this.options.metrics.driftedResponses.inc({ route: recording.route });
    const needed = MISFITS_TO_BE_SURE[watch.isMixed ? 'mixed' : 'clean'];
    if (!isNew && watch.misfitsInARow !== needed) return;
    const doubt =
      watch.misfitsInARow < needed
        ? 'it is too early to tell that the old shape is gone'
        : doubtOf(watch.baseline, pairs, isRefused);
    this.options.proposer.consider({
      route: recording.route,
      endpoint,
      pairs,
      baseline: watch.baseline,
      doubt,
    });
  }

  private async watchOf(key: string): Promise<Watch | undefined> {
    let watch = this.watches.get(key);
    if (!watch && this.watches.makeRoom()) {
      const baseline =
        baselineFormat.decode(await this.options.store.get(`baseline:${key}`)) ?? EMPTY_BASELINE;
      watch = { baseline, fitting: new Set(), suspects: new Map(), misfitsInARow: 0, isMixed: false };
      this.watches.admit(key, watch);
    }
    return watch;
  }

  private noteRepaired(watch: Watch): void {
    watch.suspects.clear();
    watch.misfitsInARow = 0;
    watch.isMixed = false;
  }

  private async noteFit(key: string, watch: Watch, shape: string[], caller: string): Promise<void> {
    const { store, archive } = this.options;
    const shapeDigest = digest(...shape);
    const callers = [...new Set([...watch.baseline.callers, caller])].slice(0, 2);
    watch.isMixed ||= watch.misfitsInARow > 0;
    watch.misfitsInARow = 0;
    const learned = watch.fitting.has(shapeDigest) && watch.baseline.count >= MIN_RESPONSES ? [] : [shape];
    for (const [suspect, { shape: variant, since }] of watch.suspects) {
      if (Date.now() - since < MAX_ROLLOUT_MS) continue;
      learned.push(variant);
      watch.suspects.delete(suspect);
    }
    if (learned.length === 0 && callers.length === watch.baseline.callers.length) return;

    if (watch.fitting.size === MAX_SHAPES) watch.fitting.clear();
    watch.fitting.add(shapeDigest);
    const before = baselineFormat.encode(watch.baseline);
    watch.baseline = learned.reduce(widened, { ...watch.baseline, callers });
    const after = baselineFormat.encode(watch.baseline);
    if (after !== before) await store.put(`baseline:${key}`, after, archive.maxAgeMs);
  }

  /** Adds this response and the last answer to the same request to the endpoint's pairs, if they differ in shape. */
  private async pair(
    key: string,
    { identity, recording }: PreparedRecording,
    earlier: readonly PreparedRecording[],
  ) {
    const { store, archive } = this.options;
    const pairs = new Map(pairsFormat.decode(await store.get(`drift:${key}`)));
    const request = identity.requestKey();
    const previous =
      earlier.findLast((one) => one.isAnswer && one.identity.requestKey() === request)?.recording ??
      (await archive.answers.find(identity));
    const [now, before] = [recording.serverResponse?.body, previous?.serverResponse?.body];
    const isUsable =
      now !== undefined &&
      before !== undefined &&
      previous?.serverResponse?.status === recording.serverResponse?.status &&
      now.length + before.length <= MAX_PAIRED_CHARACTERS;
    const isNew = isUsable && !haveOneShape(now, before) && !haveOneShape(now, pairs.get(request)?.now);
    if (isNew) {
      pairs.delete(request);
      pairs.set(request, { now, before: await this.asRepaired(before, previous), caller: identity.caller });
      await store.put(`drift:${key}`, pairsFormat.encode([...pairs].slice(-MAX_PAIRS)), PAIRS_TTL_MS);
    }
    return { pairs: [...pairs.values()].slice(-MAX_PAIRS), isNew };
  }

  /** An answer that needed a repair in its day counts in the shape that the repair gave it. */
  private async asRepaired(body: string, recording: Recording | undefined): Promise<string> {
    const { catalog } = this.options;
    const version = /repair=(\w+)/.exec(recording?.mappingVersion ?? '')?.[1];
    const revision = catalog.revisions(recording?.route).find((one) => one.version === version);
    if (!revision) return body;
    const { mapping } = await catalog.find(revision.id);
    return compactJson(mapping.apply(parseStored(body), { bestEffort: true }).body);
  }
}

function haveOneShape(a: string, b: string | undefined): boolean {
  return a === b || (b !== undefined && shapeOf(parseStored(a)).join() === shapeOf(parseStored(b)).join());
}

function doubtOf(
  { count, callers }: Baseline,
  pairs: readonly AnswerPair[],
  isRefused: boolean,
): string | undefined {
  if (!isRefused && count < MIN_RESPONSES) return 'only one response showed the old shape';
  const witnesses = new Set(pairs.map(({ caller }) => caller));
  // Keys may be one caller's data, and a repair serves all callers.
  return witnesses.size === 1 && callers.some((caller) => !witnesses.has(caller))
    ? 'only one of several callers has seen the change'
    : undefined;
}
