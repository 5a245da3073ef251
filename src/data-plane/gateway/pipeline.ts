// This file says what happens to a request. stage.ts describes the hooks that a stage may have.
import type { Stage } from './stage.js';
import { batchGuard } from './stages/batch-guard.js';
import { cors } from './stages/cors.js';
import { credentialInjector } from './stages/credential-injector.js';
import { fallbackHandler } from './stages/fallback-handler.js';
import { healthReporter } from './stages/health-reporter.js';
import { linkRewriter } from './stages/link-rewriter.js';
import { lifecycleWatcher } from './stages/lifecycle-watcher.js';
import { loadShedder } from './stages/load-shedder.js';
import { mockResponder } from './stages/mock-responder.js';
import { onStatusAdvisor } from './stages/on-status-advisor.js';
import { preflightResponder } from './stages/preflight-responder.js';
import { preflightRewriter } from './stages/preflight-rewriter.js';
import { queueStatus } from './stages/queue-status.js';
import { recordingTap } from './stages/recording-tap.js';
import { replayReporter } from './stages/replay-reporter.js';
import { requestRepairer } from './stages/request-repairer.js';
import { responseLabeller } from './stages/response-labeller.js';
import { revalidation } from './stages/revalidation.js';
import { rotationAdvisor } from './stages/rotation-advisor.js';
import { shadowMigration } from './stages/shadow-migration.js';
import { standbyGuard } from './stages/standby-guard.js';
import { tokenTracker } from './stages/token-tracker.js';
import { translator } from './stages/translator.js';
import { writeQueueing } from './stages/write-queueing.js';

/** A request passes these from top to bottom, and its response from bottom to top, as in Envoy's filter chain. */
const STAGES = [
  // These two are outermost, so they see each response as the consumer will get it.
  responseLabeller, // Sets x-sqoin-mode, and counts the exchange.
  replayReporter, // Tells the write queue what became of a replayed write.

  // This learns the upstream's CORS headers, and adds them to the replies of all stages below it.
  cors,

  // Overload is checked before any stage does work that costs.
  loadShedder,

  // These two see tokens as the consumer sends and gets them.
  tokenTracker, // Ties issued tokens to their caller, and gives queued writes the newest one.
  rotationAdvisor, // Says in the log what to set if tokens rotate.

  // These two answer without the upstream, and in the consumer's format, so they need no translation.
  queueStatus,
  mockResponder,

  batchGuard, // Refuses a batch that would evade the mapping of one operation.

  // These two adapt the headers that refer to the upstream's URLs and bodies, once the translator has done its part.
  linkRewriter, // Location, Content-Location and Link.
  revalidation, // ETag, Last-Modified and the conditions that carry them back.

  // Above this stage, messages are in the consumer's format. Below it, they are in the upstream's.
  translator,
  requestRepairer, // Undoes, for writes and filters, what a drift repair does to responses.
  lifecycleWatcher, // Notices an endpoint that is deprecated, moved or gone.

  // These cover an outage. They follow the translator, so that a request that it refuses is never answered.
  standbyGuard,
  writeQueueing,
  fallbackHandler,
  onStatusAdvisor, // Says in the log when fallback.onStatus would have covered one.

  // These two are next to the upstream, so they see its response before any stage can replace it.
  recordingTap,
  healthReporter,

  // The route's credential is added this late, so that no stage can record or queue it.
  credentialInjector,

  // This stands in for the old endpoint, so it sees the request exactly as that would, and its response before any stage.
  shadowMigration,
];

/** A CORS preflight has no caller and no body, so it passes only these. */
const PREFLIGHT_STAGES = [
  responseLabeller,
  preflightResponder,
  preflightRewriter,
  healthReporter,
  credentialInjector,
];

type StageFactory = (typeof STAGES | typeof PREFLIGHT_STAGES)[number];

/** The dependencies of all stages together. Each stage declares only those that it uses. */
export type PipelineDependencies = StageFactory extends (dependencies: infer All) => Stage ? All : never;

export const buildPipeline = (dependencies: PipelineDependencies): Stage[] =>
  STAGES.map((createStage) => createStage(dependencies));

export const buildPreflightPipeline = (dependencies: PipelineDependencies): Stage[] =>
  PREFLIGHT_STAGES.map((createStage) => createStage(dependencies));
