import type { Circumstances } from './circumstances.js';
import type { RequestIdentity } from './identity.js';
import type { Recording, WatchedEndpoint } from './recording.js';
import type { CacheLookup } from './response-cache.js';

/** A recorded exchange on its way to the drift watcher, the accuracy sampler, the entity store and the example index. */
export interface Evidence {
  identity: RequestIdentity;
  recording: Recording;
  /** What an outage would have found for this request just before this exchange. */
  previous: CacheLookup;
  isExample: boolean;
  /** Whether the records that it shows go into the caller's entity store. */
  showsEntities: boolean;
  /** This is set if the exchange is also to be predicted, to measure the predictor at this threshold. */
  accuracySample: { minConfidence: number } | undefined;
  /** These are set if the shape of the upstream's response is watched for drift. */
  endpoint: WatchedEndpoint | undefined;
  shape: string[] | undefined;
  /** The entity store fills this in, and the example index keeps it. */
  circumstances?: Circumstances;
}
