import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { Catalog } from '../catalog/catalog.js';
import type { GrantStore } from '../cors/grant-store.js';
import type { DriftNotices } from '../drift/notices.js';
import type { UpstreamHealth } from '../health/upstream-health.js';
import type { Recorder } from '../recording/recorder.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { Migrations } from '../shadow/migrations.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import type { DryRun } from './dry-run.js';
import type { Gateway } from './gateway.js';

/** The parts of one running configuration that the HTTP API and the commands work with. No stage sees this. */
export interface DataPlane {
  gateway: Gateway;
  dryRun: DryRun;
  catalog: Catalog;
  grants: GrantStore;
  notices: DriftNotices;
  migrations: Migrations;
  health: UpstreamHealth;
  recorder: Recorder;
  recordings: RecordingStore;
  /** This is absent when there is no key with which to encrypt queued writes. */
  writes: WriteQueue | undefined;
  metrics: Metrics;
  /** Sqoin's own calls pass through its Envoy too. */
  isInMesh: boolean;
}
