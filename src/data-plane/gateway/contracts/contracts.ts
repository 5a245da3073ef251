import type { RouteSettings } from '../../../foundation/config/settings.js';
import type { HttpRequest } from '../../../foundation/http/message.js';
import { splitTarget } from '../../../foundation/http/query.js';
import type { Route } from '../routes.js';
import { ContractLink, type LinkOptions, type Membership } from './link.js';

export interface Matched {
  route: Route;
  parameters: ReadonlyMap<string, string>;
}

/** The routes' contracts with the registry. They last through reloads. */
export class Contracts {
  private links = new Map<string, ContractLink>();
  private timer: NodeJS.Timeout | undefined;
  private readonly variants = new WeakMap<Route, WeakMap<Route, Route>>();

  constructor(private readonly options: LinkOptions) {}

  /** Hears from the registry on those that are new. The function that it gives puts them in force. */
  async prepare(
    ids: readonly string[],
    membership: Membership | undefined,
    pollMs: number,
  ): Promise<() => void> {
    const links = new Map(ids.map((id) => [id, this.links.get(id) ?? new ContractLink(id, this.options)]));
    if (!membership) return () => this.use(links);
    await Promise.all(
      [...links].flatMap(([id, link]) => (this.links.has(id) ? [] : [link.start(membership)])),
    );
    return () => {
      this.use(links);
      const poll = async () => {
        for (const link of links.values()) await link.checkIn(membership);
        if (this.links === links) this.timer?.refresh();
      };
      this.timer = setTimeout(() => void poll(), pollMs).unref();
    };
  }

  stop(): void {
    this.use(new Map());
  }

  /** What the approved mappings rename, among other things. */
  get settings(): RouteSettings[] {
    return [...this.links.values()]
      .flatMap(({ terms }) => terms?.rules ?? [])
      .map(({ settings }) => settings);
  }

  /** The route as the approved mapping has it for this request. Undefined if that says nothing of it. */
  apply(route: Route, { method, target }: HttpRequest): Matched | undefined {
    const link = this.links.get(route.settings.contract ?? '');
    const { name, rules } = link?.terms?.find(method, target) ?? {};
    if (name !== undefined) link?.seen.add(name);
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

  private use(links: Map<string, ContractLink>): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const contract of this.links.keys())
      if (!links.has(contract)) this.options.metrics.registryOutOfSync.remove({ contract });
    this.links = links;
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
