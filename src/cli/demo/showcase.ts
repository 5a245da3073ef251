import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SqoinError } from '../../foundation/util/errors.js';
import { readText } from '../../foundation/json/read-text.js';
import { formatAddress } from '../../foundation/http/address.js';
import { callApi } from '../../foundation/http/call-api.js';
import { inPackage } from '../../foundation/util/in-package.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, memberAt } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { textAt } from '../admin-client.js';
import type { Proxy } from '../../app/proxy.js';
import { PRODUCT_COUNT, Shop } from './shop.js';
import type { SampleUpstream } from './upstream.js';

const TIMEOUT_MS = 60_000;
const TRAFFIC_MS = 1500;
const CUSTOMERS = ['Ada King', 'Lise Meitner', 'Emmy Noether'];

/** Text to append to the sqoin.yaml of examples/users, which ends with its list of routes. */
const moreConfig = (
  url: string,
): string => `  - { name: products, match: { method: GET, path: '/products/{id}' }, policy: review, fallback: { sample: 1 } }
  - name: orders
    match: { path: '/v1/orders/**' }
    contract: default.orders@1.0.0
    offline: queue
    idempotent: true
    queue: { answer: predicted }
    fallback: { sample: 1 }
registry: { url: '${url}', consumer: checkout, pollSeconds: 1 }
`;

/** Fills the console with data for `sqoin demo --keep`, by sending real traffic through Envoy and calling the API. */
export class Showcase {
  private readonly shop = new Shop();
  readonly apiUrl: string;
  readonly proxyUrl: string;

  constructor(
    proxy: Proxy,
    private readonly upstream: SampleUpstream,
    private readonly token: string,
  ) {
    this.apiUrl = `http://${formatAddress(proxy.httpAddress)}`;
    this.proxyUrl = `http://${formatAddress(proxy.address)}`;
    upstream.answer = this.shop.answer;
  }

  async fill(configFile: string): Promise<void> {
    await this.publish('v1', 'The first version.');
    process.env.SQOIN_REGISTRY_KEY = textAt(
      await this.api('/auth/keys', { name: 'checkout sidecar', role: 'sidecar' }),
      'key',
    );
    appendFileSync(configFile, moreConfig(this.apiUrl));
    await this.waitFor(
      'the new routes',
      '/status',
      (reply) => textAt(reply, 'routes', 3, 'name') === 'orders',
    );

    for (const [index, name] of CUSTOMERS.entries()) await this.order(name, 1999 * (index + 1));
    await this.browse();
    await this.browse();
    await this.outage();
    this.shop.hasChanged = true;
    await this.waitFor(
      'a repair',
      '/mappings?route=products',
      (reply) => Boolean(asList(memberAt(reply, 'mappings'))?.length),
      () => this.browse(),
    );

    await this.waitFor(
      'a check-in',
      '/registry/services/orders/consumers',
      (reply) => asList(memberAt(reply, 'consumers', 0, 'observed'))?.length === 2,
    );
    await this.discuss();
    await this.publish('v2', 'Names in snake case, and the customer as an object.');
  }

  /** Keeps sending an occasional read, so that approving a mapping has a visible effect on traffic. */
  startTraffic(): void {
    let turn = 0;
    setInterval(() => {
      const path =
        ++turn % 2 === 0
          ? `/products/${(turn % PRODUCT_COUNT) + 1}`
          : `/v1/orders/ord-${(turn % CUSTOMERS.length) + 1}`;
      this.call(path).catch(() => undefined);
    }, TRAFFIC_MS).unref();
  }

  private async outage(): Promise<void> {
    await this.upstream.stop();
    await this.call('/products/1');
    await this.order('Mary Anning', 4500);
    // The upstream rejects a total of zero, so this write shows a failed replay.
    await this.order('Rosalind Franklin', 0);
    await this.upstream.start();
    await this.waitFor(
      'the replay',
      '/replays?state=waiting',
      (reply) => asList(memberAt(reply, 'replays'))?.length === 0,
    );
  }

  private async discuss(): Promise<void> {
    const session = `/sessions/${textAt(await this.api('/sessions', { service: 'orders' }), 'id')}`;
    await this.api(`${session}/schema`, { schema: spec('v2') });
    await this.api(`${session}/join`, {});
    await this.api(`${session}/messages`, {
      as: 'provider',
      text: 'Version 2 renames every field of an order. Version 1 stays up for now.',
    });
    await this.api(`${session}/messages`, {
      as: 'consumer',
      text: 'Checkout cannot move yet. Publish it, and we will review the mapping.',
    });
  }

  private async browse(): Promise<void> {
    for (let id = 1; id <= PRODUCT_COUNT; id++) await this.call(`/products/${id}`);
    await this.call('/v1/orders/ord-1');
  }

  private order(customerName: string, totalCents: number): Promise<void> {
    return this.call('/v1/orders', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ customerName, totalCents }),
    });
  }

  private publish(version: string, notes: string): Promise<Json> {
    return this.api('/registry/schemas', {
      service: 'orders',
      schema: spec(version),
      notes,
      description: 'The sample shop takes orders here.',
      tags: ['shop'],
    });
  }

  private async call(path: string, init?: RequestInit): Promise<void> {
    await (await fetch(this.proxyUrl + path, init)).arrayBuffer();
  }

  private api(path: string, body?: object): Promise<Json> {
    const remote = { url: this.apiUrl, credential: this.token, setting: 'the demo', timeoutMs: TIMEOUT_MS };
    return callApi(remote, body ? 'POST' : 'GET', path, body && fromPlain(body));
  }

  private async waitFor(
    what: string,
    path: string,
    isDone: (reply: Json) => boolean,
    meanwhile?: () => Promise<void>,
  ): Promise<void> {
    for (const end = Date.now() + TIMEOUT_MS; Date.now() < end;) {
      if (isDone(await this.api(path))) return;
      await meanwhile?.();
      await sleep(300);
    }
    throw new SqoinError('DEMO_FAILED', `the demo timed out waiting for ${what}`);
  }
}

const spec = (version: string): string => readText(inPackage(`examples/orders/${version}.yaml`));
