import { messageOf } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { shapeOf } from '../../foundation/json/shape.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Evidence } from '../recording/evidence.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { Recording, WatchedEndpoint } from '../recording/recording.js';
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
  breaksBaseline,
  widenBaseline,
  type Baseline,
} from '../../engines/learner/repair/baseline.js';
import type { DriftNotices } from './notices.js';
import { unrepairableChanges, type LastChanges } from './value-changes.js';
import type { RepairProposer } from './proposer.js';
import type { ResponsePair } from '../../engines/learner/repair/repair.js';

export interface DriftWatcherOptions {
  recordings: RecordingStore;
  store: Store;
  catalog: Catalog;
  proposer: RepairProposer;
  notices: DriftNotices;
  maxEndpoints: number;
  metrics: Metrics;
  log: Log;
}

/** What this replica knows of one endpoint. */
interface EndpointState {
  baseline: Baseline;
  /** Digests of the shapes that the baseline covers. */
  knownShapes: Set<string>;
  /** The shapes that break the baseline, and when each was first seen. */
  suspects: Map<string, { shape: string[]; since: number }>;
  mismatchStreak: number;
  /** The fields that the last response lacked, and that every response had until lately. */
  missing: readonly string[];
  lastChanges: LastChanges;
  /** Whether old and new shapes have alternated, as in a rollout or on an endpoint that simply has both. */
  isMixed: boolean;
}

const baselineFormat = versioned<Baseline>(1);
/** Pairs of an old and a new response, keyed by a digest of the request that both answered. */
const pairsFormat = versioned<[string, ResponsePair][]>(1);

const SHAPE_ERROR_CODES = new Set<string | undefined>([
  'SCHEMA_VIOLATION',
  'MAPPING_REFUSED',
  'UNEXPECTED_INPUT',
  'NO_MAPPING',
]);
const MAX_SHAPES = 100;
const MAX_PAIRS = 12;
const MAX_PAIRED_CHARACTERS = 256 << 10;
const PAIRS_TTL_MS = 24 * 60 * 60 * 1000;
/** If a new shape is served beside the old one for longer than this, it joins the baseline and is not drift. */
const MAX_ROLLOUT_MS = 10 * 60 * 1000;
const MISMATCHES_TO_CONFIRM = { clean: 2, mixed: 20 };

/** Notices, off the request path, that an upstream's responses have changed shape, and collects the evidence. */
export class DriftWatcher {
  private readonly endpoints: AdmissionMap<EndpointState>;

  constructor(private readonly options: DriftWatcherOptions) {
    this.endpoints = new AdmissionMap(options.maxEndpoints);
  }

  async inspect(batch: readonly Evidence[]): Promise<void> {
    try {
      for (const item of batch) await this.inspectOne(item);
    } catch (error) {
      warnRarely(this.options.log, 'drift', { error: messageOf(error) }, 'Drift is not being watched');
    }
  }

  /** Whether an endpoint has ever given a successful response that was watched. */
  async hasAnswered(route: string, { line }: WatchedEndpoint): Promise<boolean> {
    return (await this.options.store.get(`baseline:${route}:${line}`)) !== undefined;
  }

  private async inspectOne(item: Evidence): Promise<void> {
    const { endpoint, shape, recording } = item;
    if (!endpoint || !shape) return;
    const key = `${recording.route}:${endpoint.line}`;
    const state = await this.stateOf(key);
    if (!state) {
      this.options.metrics.unwatchedResponses.inc();
      return;
    }
    const shapeDigest = digest(...shape);
    const isRefused = SHAPE_ERROR_CODES.has(recording.error);
    if (!isRefused && (state.knownShapes.has(shapeDigest) || !breaksBaseline(state.baseline, shape))) {
      const { missing, changes } = unrepairableChanges(item, shape, state);
      state.missing = missing;
      for (const change of changes)
        this.options.notices.report({ route: recording.route, endpoint: endpoint.subject, ...change });
      // A repaired response arrived in the new shape, so it is no evidence that the old shape is still served.
      if (recording.mappingVersion?.includes('repair=')) this.noteRepaired(state);
      else await this.noteMatch(key, state, shape, recording.caller);
      return;
    }

    state.mismatchStreak++;
    if (!isRefused && !state.suspects.has(shapeDigest) && state.suspects.size < MAX_SHAPES) {
      state.suspects.set(shapeDigest, { shape, since: Date.now() });
    }
    const { pairs, isNew } = await this.pair(key, item);
    if (pairs.length === 0) return;
    this.options.metrics.driftedResponses.inc({ route: recording.route });
    const needed = MISMATCHES_TO_CONFIRM[state.isMixed ? 'mixed' : 'clean'];
    if (!isNew && state.mismatchStreak !== needed) return;
    const doubt =
      state.mismatchStreak < needed
        ? 'it is too early to tell that the old shape is gone'
        : doubtOf(state.baseline, pairs, isRefused);
    const { baseline } = state;
    this.options.proposer.consider({ route: recording.route, endpoint, pairs, baseline, doubt });
  }

  private async stateOf(key: string): Promise<EndpointState | undefined> {
    let state = this.endpoints.get(key);
    if (!state && this.endpoints.makeRoom()) {
      const baseline =
        baselineFormat.decode(await this.options.store.get(`baseline:${key}`)) ?? EMPTY_BASELINE;
      state = {
        baseline,
        knownShapes: new Set(),
        suspects: new Map(),
        mismatchStreak: 0,
        missing: [],
        lastChanges: new Map(),
        isMixed: false,
      };
      this.endpoints.admit(key, state);
    }
    return state;
  }

  private noteRepaired(state: EndpointState): void {
    state.suspects.clear();
    state.mismatchStreak = 0;
    state.isMixed = false;
  }

  private async noteMatch(key: string, state: EndpointState, shape: string[], caller: string): Promise<void> {
    const { store, recordings } = this.options;
    const shapeDigest = digest(...shape);
    const callers = [...new Set([...state.baseline.callers, caller])].slice(0, 2);
    state.isMixed ||= state.mismatchStreak > 0;
    state.mismatchStreak = 0;
    const learned =
      state.knownShapes.has(shapeDigest) && state.baseline.count >= MIN_RESPONSES ? [] : [shape];
    for (const [suspect, { shape: variant, since }] of state.suspects) {
      if (Date.now() - since < MAX_ROLLOUT_MS) continue;
      learned.push(variant);
      state.suspects.delete(suspect);
    }
    if (learned.length === 0 && callers.length === state.baseline.callers.length) return;

    if (state.knownShapes.size === MAX_SHAPES) state.knownShapes.clear();
    state.knownShapes.add(shapeDigest);
    const before = baselineFormat.encode(state.baseline);
    state.baseline = learned.reduce(widenBaseline, { ...state.baseline, callers });
    const after = baselineFormat.encode(state.baseline);
    if (after !== before) await store.put(`baseline:${key}`, after, recordings.maxAgeMs);
  }

  /** Pairs this response with the previous response to the same request, and stores the pair if their shapes differ. */
  private async pair(key: string, { identity, recording, previous: { recording: previous } }: Evidence) {
    const { store } = this.options;
    const pairs = new Map(pairsFormat.decode(await store.get(`drift:${key}`)));
    const request = identity.requestKey();
    const [now, before] = [recording.serverResponse?.body, previous?.serverResponse?.body];
    const isUsable =
      now !== undefined &&
      before !== undefined &&
      previous?.serverResponse?.charset === undefined &&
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

  /** If the old response was itself repaired, returns it in the shape that the repair gave it. */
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
  pairs: readonly ResponsePair[],
  isRefused: boolean,
): string | undefined {
  if (!isRefused && count < MIN_RESPONSES) return 'only one response showed the old shape';
  const affected = new Set(pairs.map(({ caller }) => caller));
  // The changed keys may be one caller's data and not the API's shape, but a repair would apply to all callers.
  return affected.size === 1 && callers.some((caller) => !affected.has(caller))
    ? 'only one of several callers has seen the change'
    : undefined;
}
