import type { Limits } from '../../foundation/config/settings.js';
import type { MockServer } from '../mock/mock-server.js';
import type { Catalog } from '../catalog/catalog.js';
import type { OutageResponder } from '../prediction/outage-responder.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { Recorder } from '../recording/recorder.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import type { Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { BlindSpots } from './blind-spots.js';
import type { Contracts } from './contracts/contracts.js';
import type { UpstreamHealth } from './health.js';
import type { Load } from './load.js';
import type { UpstreamCredential } from './rewrite.js';
import type { Timeouts } from './timeouts.js';
import type { Translator } from './translator.js';

/** What every exchange works with. A reload makes a new set, and exchanges under way keep the old. */
export interface Services {
  translator: Translator;
  catalog: Catalog;
  contracts: Contracts;
  recorder: Recorder;
  fallback: OutageResponder;
  archive: RecordingStore;
  dummy: MockServer;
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
  credentials: ReadonlyMap<string, UpstreamCredential>;
  /** Set when all traffic goes to one upstream. Otherwise each request's host tells its API from the others. */
  origin: string | undefined;
  limits: Limits;
  deadlineMs: number;
  metrics: Metrics;
  log: Log;
}
