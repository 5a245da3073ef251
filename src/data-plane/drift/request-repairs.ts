import { deserializeExamples, serializeExamples } from '../../engines/learner/example.js';
import { inLearningThread } from '../../engines/learner/in-thread.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import { digest } from '../../foundation/json/digest.js';
import { asObject, parseJson } from '../../foundation/json/parse.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import { messageOf } from '../../foundation/util/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import type { RevisionContent } from '../catalog/revision.js';
import type { WatchedEndpoint } from '../recording/recording.js';
import { changedFields, recordPairs, type ChangedField } from './inverse.js';

/** What an active repair of responses means for requests about the same records. */
export interface RequestRepair {
  fields: readonly ChangedField[];
  /** The keys that records have, in either shape. */
  keys: ReadonlySet<string>;
  /** A reviewer has accepted this mapping from an old record to a new one, or has rejected the proposal of one. */
  decision: Mapping | 'rejected' | undefined;
  /** Asks for a decision. It is called when a request first needs one, so that a consumer that only reads causes none. */
  propose: () => void;
}

const DOUBT = 'a repair of responses does not show that the upstream takes requests in its new shape too';

function inverseOf({ samples }: RevisionContent): Pick<RequestRepair, 'fields' | 'keys'> {
  const pairs = recordPairs(samples);
  const records = pairs.flatMap(({ from, to }) => [from, to]);
  return {
    fields: changedFields(pairs),
    keys: new Set(records.flatMap((one) => [...(asObject(one)?.keys() ?? [])])),
  };
}

/** Derives the inverse of each active repair, and keeps the uncertain ones in the catalog for review. */
export class RequestRepairs {
  private readonly inverses = new WeakMap<RevisionContent, Pick<RequestRepair, 'fields' | 'keys'>>();
  private readonly proposed = new WeakSet<RevisionContent>();

  constructor(
    private readonly catalog: Catalog,
    private readonly log: Log,
  ) {}

  find(route: string, endpoint: WatchedEndpoint): RequestRepair | undefined {
    const repair = this.catalog.active(route, endpoint.line);
    if (!repair?.symptom) return undefined;
    const inverse = this.inverses.get(repair) ?? inverseOf(repair);
    this.inverses.set(repair, inverse);
    // A later change of shape starts a lineage of its own, to which an earlier decision does not apply.
    const line = `inverse:${digest(endpoint.line, ...repair.symptom.lost).slice(0, 24)}`;
    const history = this.catalog.revisions(route).filter((one) => one.line === line);
    const isRejected = history.length > 0 && history.every(({ state }) => state !== 'proposed');
    return {
      ...inverse,
      decision: this.catalog.active(route, line)?.mapping ?? (isRejected ? 'rejected' : undefined),
      propose: () => {
        if (history.length > 0 || this.proposed.has(repair)) return;
        this.proposed.add(repair);
        this.propose(route, line, endpoint, repair).catch((error: unknown) => {
          this.proposed.delete(repair);
          warnRarely(this.log, 'inverse', { route, error: messageOf(error) }, 'No inverse could be learned');
        });
      },
    };
  }

  private async propose(route: string, line: string, { subject }: WatchedEndpoint, repair: RevisionContent) {
    const pairs = serializeExamples(recordPairs(repair.samples));
    const { mapping, open } = await inLearningThread('inverse', pairs);
    const id = await this.catalog.add(
      {
        route,
        slot: 'request',
        line,
        subject: `Writes to ${subject.replace(/^\w+ /, '')}`,
        origin: 'drift',
        state: 'proposed',
      },
      {
        mapping: compileMapping(parseJson(mapping)),
        open,
        samples: deserializeExamples(pairs),
        doubt: DOUBT,
      },
    );
    this.log.warn(
      { route, id },
      'Writes in the old shape are refused until this mapping is accepted or rejected',
    );
  }
}
