import { SCHEMA_ID } from '../../../../foundation/config/names.js';
import { codeOf, messageOf } from '../../../../foundation/util/errors.js';
import { callApi, type Remote } from '../../../../foundation/http/call-api.js';
import { fromPlain } from '../../../../foundation/json/convert.js';
import { asText, memberOf } from '../../../../foundation/json/parse.js';
import { compactJson } from '../../../../foundation/json/write.js';
import { parseStored } from '../../../../foundation/json/parse-stored.js';
import type { Store } from '../../../../foundation/store/store.js';
import { warnRarely, type Log } from '../../../../foundation/telemetry/log.js';
import type { Metrics } from '../../../../foundation/telemetry/metrics.js';
import { ContractSnapshot } from './snapshot.js';

export interface SubscriptionOptions {
  store: Store;
  metrics: Metrics;
  log: Log;
}

export interface RegistryIdentity {
  registry: Remote;
  consumer: string;
}

/** Retrying cannot fix these errors. */
const isMisconfigured = (error: unknown): boolean =>
  ['UNAUTHORIZED', 'FORBIDDEN', 'NOT_FOUND'].includes(codeOf(error) ?? '');

/** Polls the registry for one contract. While the registry is down, its last reply stays in force. */
export class ContractSubscription {
  snapshot: ContractSnapshot | undefined;
  /** The endpoints that were called since the last check-in. */
  readonly seen = new Set<string>();
  private storedEtag: string | undefined;
  private reply = '';

  constructor(
    private readonly id: string,
    private readonly options: SubscriptionOptions,
  ) {}

  /** Throws only if there is no stored copy to fall back on and the fault lies in the configuration. */
  async start(identity: RegistryIdentity): Promise<void> {
    const error = await this.checkIn(identity);
    if (!this.snapshot && isMisconfigured(error)) throw error;
  }

  /** Returns the error, if there was one. */
  async checkIn(identity: RegistryIdentity): Promise<unknown> {
    const { store, metrics, log } = this.options;
    const copyKey = `contract:${this.id} ${identity.consumer}`;
    const failure = await this.ask(identity).catch((error: unknown) => error);
    metrics.registryOutOfSync.set({ contract: this.id }, failure ? 1 : 0);
    try {
      if (failure && !this.snapshot) this.take(await store.get(copyKey), true);
      if (this.snapshot && this.snapshot.etag !== this.storedEtag) await store.put(copyKey, this.reply);
      this.storedEtag = this.snapshot?.etag;
    } catch (error) {
      warnRarely(
        log,
        'contract copy',
        { error: messageOf(error) },
        "The store's copy of a contract could not be used",
      );
    }
    const outcome = this.snapshot ? 'what it last said stays in force' : 'requests pass as they are';
    if (failure)
      warnRarely(
        log,
        `contract ${this.id}`,
        { contract: this.id, error: messageOf(failure) },
        `The check-in with the registry failed; ${outcome}`,
      );
    return failure;
  }

  private async ask({ registry, consumer }: RegistryIdentity): Promise<undefined> {
    const [, service = '', version] = SCHEMA_ID.exec(this.id) ?? [];
    const observed = [...this.seen];
    const body = fromPlain({ name: consumer, version, observed, etag: this.snapshot?.etag });
    const reply = await callApi(registry, 'POST', `/registry/services/${service}/check-in`, body);
    for (const name of observed) this.seen.delete(name);
    if (!this.snapshot || asText(memberOf(reply, 'etag')) !== this.snapshot.etag)
      this.take(compactJson(reply), false);
  }

  private take(reply: string | undefined, isCopy: boolean): void {
    if (reply === undefined) return;
    this.snapshot = new ContractSnapshot(parseStored(reply));
    this.reply = reply;
    this.options.log.info(
      { contract: this.id, mapping: this.snapshot.mappingId ?? null, isCopy },
      'A contract is in force',
    );
  }
}
