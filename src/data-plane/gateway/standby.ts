import type { Document } from '../../foundation/json/document.js';
import type { Route } from './routes.js';

/** Throws for a route on standby that has work to do on each request. */
export function checkStandby({ settings, translates, dummy }: Route, place: Document): void {
  const queues = settings.offline === 'queue' || settings.queue.reconcileReads;
  const work = translates ? 'changes messages' : queues ? 'queues requests' : dummy && 'is a dummy';
  if (settings.standby && work)
    throw place.at('standby').mistake(`this route ${work}, so Sqoin must see every one of its requests`);
}
