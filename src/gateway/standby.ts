import type { Settings } from '../config/settings.js';
import type { Document } from '../formats/document.js';
import { headerItems, type HeaderMap } from '../http/message.js';
import type { Names } from '../privacy/names.js';
import { tellsRequestsApart } from '../recording/identity.js';
import type { Route } from './routes.js';
import { standbyHeaders } from './wiring.js';

/** Throws for a route on standby that has work to do on each request. */
export function checkStandby({ settings, translates, dummy }: Route, place: Document): void {
  const queues = settings.offline === 'queue' || settings.queue.reconcileReads;
  const work = translates ? 'changes messages' : queues ? 'queues requests' : dummy && 'is a dummy';
  if (settings.standby && work)
    throw place.at('standby').mistake(`this route ${work}, so Sqoin must see every one of its requests`);
}

/**
 * Of a failed request on standby, Envoy shows only the headers that it was told to. If the sample has another that tells
 * requests apart, an answer might be one that was meant for somebody else, and the route gives none.
 */
export class BlindSpots {
  private readonly shown: ReadonlySet<string>;
  private readonly byRoute = new Map<string, string>();

  constructor(
    private readonly settings: Settings,
    private readonly names: Names,
  ) {
    this.shown = new Set(standbyHeaders(settings));
  }

  inspect(route: string, request: HeaderMap, response: HeaderMap): void {
    const vary = headerItems(response, 'vary').filter((name) => name !== 'accept-encoding');
    const options = { names: this.names, callerHeader: this.settings.callers.header };
    for (const name of request.keys()) {
      if (!this.shown.has(name) && (vary.includes(name) || tellsRequestsApart(options, request, name)))
        this.byRoute.set(route, name);
    }
  }

  /** The name of such a header. */
  of(route: string): string | undefined {
    return this.byRoute.get(route);
  }
}
