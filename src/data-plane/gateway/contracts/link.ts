import { SCHEMA_ID } from '../../../foundation/config/names.js';
import { codeOf, messageOf } from '../../../foundation/util/errors.js';
import { callApi, type Remote } from '../../../foundation/http/call-api.js';
import { fromPlain } from '../../../foundation/json/convert.js';
import { asText, memberOf } from '../../../foundation/json/parse.js';
import { compactJson } from '../../../foundation/json/write.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { Store } from '../../../foundation/store/store.js';
import { warnRarely, type Log } from '../../../foundation/telemetry/log.js';
import type { Metrics } from '../../../foundation/telemetry/metrics.js';
import { Terms } from './terms.js';

export interface LinkOptions {
  store: Store;
  metrics: Metrics;
  log: Log;
}

export interface Membership {
  registry: Remote;
  consumer: string;
}

/** Waiting does not mend these. */
export const isMisconfigured = (error: unknown): boolean =>
  ['UNAUTHORIZED', 'FORBIDDEN', 'NOT_FOUND'].includes(codeOf(error) ?? '');

/** Keeps up with the registry on one contract. While that is away, what it last said stays in force. */
export class ContractLink {
  terms: Terms | undefined;
  /** The endpoints that were called since the last check-in. */
  readonly seen = new Set<string>();
  private storedEtag: string | undefined;
  private reply = '';

  constructor(
    private readonly id: string,
    private readonly options: LinkOptions,
  ) {}

  /** Throws only if there is nothing to go by, and the fault lies in the configuration. */
  async start(membership: Membership): Promise<void> {
    const error = await this.checkIn(membership);
    if (!this.terms && isMisconfigured(error)) throw error;
  }

  /** Gives the error, if there was one. */
  async checkIn(membership: Membership): Promise<unknown> {
    const { store, metrics, log } = this.options;
    const copyKey = `contract:${this.id} ${membership.consumer}`;
    const failure = await this.ask(membership).catch((error: unknown) => error);
    metrics.registryOutOfSync.set({ contract: this.id }, failure ? 1 : 0);
    try {
      if (failure && !this.terms) this.take(await store.get(copyKey), true);
      if (this.terms && this.terms.etag !== this.storedEtag) await store.put(copyKey, this.reply);
      this.storedEtag = this.terms?.etag;
    } catch (error) {
      warnRarely(
        log,
        'contract copy',
        { error: messageOf(error) },
        "The store's copy of a contract could not be used",
      );
    }
    const outcome = this.terms ? 'what it last said stays in force' : 'requests pass as they are';
    if (failure)
      warnRarely(
        log,
        `contract ${this.id}`,
        { contract: this.id, error: messageOf(failure) },
        `The check-in with the registry failed; ${outcome}`,
      );
    return failure;
  }

  private async ask({ registry, consumer }: Membership): Promise<undefined> {
    const [, service = '', version] = SCHEMA_ID.exec(this.id) ?? [];
    const observed = [...this.seen];
    const body = fromPlain({ name: consumer, version, observed, etag: this.terms?.etag });
    const reply = await callApi(registry, 'POST', `/registry/services/${service}/check-in`, body);
    for (const name of observed) this.seen.delete(name);
    if (!this.terms || asText(memberOf(reply, 'etag')) !== this.terms.etag)
      this.take(compactJson(reply), false);
  }

  private take(reply: string | undefined, isCopy: boolean): void {
    if (reply === undefined) return;
    this.terms = new Terms(parseStored(reply));
    this.reply = reply;
    this.options.log.info(
      { contract: this.id, mapping: this.terms.mappingId ?? null, isCopy },
      'A contract is in force',
    );
  }
}
