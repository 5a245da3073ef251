import type { Limits } from '../config/settings.js';
import type { Dummy } from '../dummy/dummy.js';
import type { Catalog } from '../learn/catalog/catalog.js';
import type { Fallback } from '../predict/fallback.js';
import type { Archive } from '../recording/archive.js';
import type { Recorder } from '../recording/recorder.js';
import type { WriteQueue } from '../replay/write-queue.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { BlindSpots } from './blind-spots.js';
import type { Contracts } from './contracts/contracts.js';
import type { UpstreamHealth } from './health.js';
import type { Load } from './load.js';
import type { Credential } from './rewrite.js';
import type { Timeouts } from './timeouts.js';
import type { Translator } from './translator.js';

/** What every exchange works with. A reload makes a new set, and exchanges under way keep the old. */
export interface Services {
  translator: Translator;
  catalog: Catalog;
  contracts: Contracts;
  recorder: Recorder;
  fallback: Fallback;
  archive: Archive;
  dummy: Dummy;
  /** Absent when there is no key for it. */
  writes: WriteQueue | undefined;
  timeouts: Timeouts;
  /** No filter after Sqoin could still turn a request away. */
  isLastFilter: boolean;
  /** Sqoin's own calls pass through its Envoy too. */
  isInMesh: boolean;
  health: UpstreamHealth;
  load: Load;
  blindSpots: BlindSpots;
  /** By route name. */
  credentials: ReadonlyMap<string, Credential>;
  /** Set when all traffic goes to one upstream. Otherwise each request's host tells its API from the others. */
  origin: string | undefined;
  limits: Limits;
  deadlineMs: number;
  metrics: Metrics;
  log: Log;
}
