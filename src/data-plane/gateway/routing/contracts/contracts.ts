import type { RouteSettings } from '../../../../foundation/config/settings.js';
import type { HttpRequest } from '../../../../foundation/http/message.js';
import { splitTarget } from '../../../../foundation/http/query.js';
import type { Route } from '../routes.js';
import { ContractSubscription, type SubscriptionOptions, type RegistryIdentity } from './subscription.js';

export interface MatchedRoute {
  route: Route;
  parameters: ReadonlyMap<string, string>;
}

/** Follows the registry for each route that has a `contract`, and applies its approved mappings. It outlives reloads. */
export class Contracts {
  private subscriptions = new Map<string, ContractSubscription>();
  private timer: NodeJS.Timeout | undefined;
  private readonly variants = new WeakMap<Route, WeakMap<Route, Route>>();

  constructor(private readonly options: SubscriptionOptions) {}

  /** Fetches the contracts that are new. Nothing changes until the returned function is called. */
  async prepare(
    ids: readonly string[],
    identity: RegistryIdentity | undefined,
    pollMs: number,
  ): Promise<() => void> {
    const subscriptions = new Map(
      ids.map((id) => [id, this.subscriptions.get(id) ?? new ContractSubscription(id, this.options)]),
    );
    if (!identity) return () => this.use(subscriptions);
    await Promise.all(
      [...subscriptions].flatMap(([id, subscription]) =>
        this.subscriptions.has(id) ? [] : [subscription.start(identity)],
      ),
    );
    return () => {
      this.use(subscriptions);
      const poll = async () => {
        for (const subscription of subscriptions.values()) await subscription.checkIn(identity);
        if (this.subscriptions === subscriptions) this.timer?.refresh();
      };
      this.timer = setTimeout(() => void poll(), pollMs).unref();
    };
  }

  stop(): void {
    this.use(new Map());
  }

  /** The approved mappings as route settings, from which renamed credentials can be read. */
  get settings(): RouteSettings[] {
    return [...this.subscriptions.values()]
      .flatMap(({ snapshot }) => snapshot?.rules ?? [])
      .map(({ settings }) => settings);
  }

  /** Returns the route with the approved mapping for this request, or nothing if that mapping does not cover it. */
  apply(route: Route, { method, target }: HttpRequest): MatchedRoute | undefined {
    const subscription = this.subscriptions.get(route.settings.contract ?? '');
    const { name, rules } = subscription?.snapshot?.find(method, target) ?? {};
    if (name !== undefined) subscription?.seen.add(name);
    const { path } = splitTarget(target);
    const parameters =
      rules?.match.path.match(path) ??
      rules?.match.path.match(path.endsWith('/') ? path.slice(0, -1) : `${path}/`);
    if (!rules || !parameters) return undefined;
    const known = this.variants.get(route) ?? new WeakMap<Route, Route>();
    const variant = known.get(rules) ?? withRules(route, rules);
    this.variants.set(route, known.set(rules, variant));
    return { route: variant, parameters };
  }

  private use(subscriptions: Map<string, ContractSubscription>): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const contract of this.subscriptions.keys())
      if (!subscriptions.has(contract)) this.options.metrics.registryOutOfSync.remove({ contract });
    this.subscriptions = subscriptions;
  }
}

/** The route keeps its name, credential, outage settings and its own edits of headers and query. */
function withRules(route: Route, { upstreamPath, request, response, settings }: Route): Route {
  const own = route.settings.upstream;
  const edits = (part: 'query' | 'headers') => ({
    ...own[part],
    rename: { ...settings.upstream[part].rename, ...own[part].rename },
  });
  const upstream = {
    ...own,
    method: settings.upstream.method,
    query: edits('query'),
    headers: edits('headers'),
  };
  // The mapping is for the new shape, which a repair would turn back into the old.
  return {
    ...route,
    upstreamPath,
    request,
    response,
    settings: { ...route.settings, drift: false, upstream },
  };
}
