import { LRUCache } from 'lru-cache';
import { header, isSuccess, type HttpResponse } from '../../../foundation/http/message.js';
import { splitTarget } from '../../../foundation/http/query.js';
import { endpointOf, subjectOf } from '../../drift/endpoint.js';
import type { DriftNotices, NoticeKind } from '../../drift/notices.js';
import type { DriftWatcher } from '../../drift/watcher.js';
import type { Exchange } from '../exchange.js';
import type { Stage } from '../stage.js';

interface Dependencies {
  notices: DriftNotices;
  watcher: Pick<DriftWatcher, 'hasAnswered'>;
}

/** The responses of one endpoint since its last success. */
interface Streak {
  count: number;
  /** How many of them were for a path that had answered before. Each path counts once. */
  lostPaths: number;
  isChecking: boolean;
}

const KINDS: Readonly<Record<number, NoticeKind>> = {
  301: 'moved',
  308: 'moved',
  404: 'not_found',
  410: 'gone',
};
const NEEDED: Partial<Record<NoticeKind, number>> = { moved: 1, gone: 2, not_found: 3 };
/** A record that gives 404 has probably been deleted, or never existed, so it takes this many to suspect its endpoint. */
const NEEDED_FOR_MISSING_RECORDS = 20;
/** The drift watcher works in the background, so it may need this long to hear of the last success. */
const CHECK_DELAY_MS = 1000;

const sizeCalculation = (_: unknown, key: string): number => key.length + 200;

/** Notices an endpoint that announces its end (RFC 9745, RFC 8594), or that has stopped giving its old answers. */
export function lifecycleWatcher({ notices, watcher }: Dependencies): Stage {
  const streaks = new LRUCache<string, Streak>({ maxSize: 1 << 18, sizeCalculation });
  const answered = new LRUCache<string, true>({ maxSize: 1 << 18, sizeCalculation });

  function inspect(exchange: Exchange, { status, headers }: HttpResponse): undefined {
    const kind = exchange.operation === 'read' ? KINDS[status] : undefined;
    const announces = headers.has('deprecation') || headers.has('sunset');
    const { route, request } = exchange;
    const { method, target } = request.received;
    const { path } = splitTarget(target);
    if (isSuccess(status) && method === 'GET') answered.set(path, true);
    if (isSuccess(status) && method === 'DELETE') answered.delete(path);
    if (!kind && !announces && streaks.size === 0) return;
    const where = { route: route.name, endpoint: subjectOf(route.match.path, request.received) };
    for (const [name, announced] of [
      ['deprecation', 'deprecated'],
      ['sunset', 'sunset'],
    ] as const) {
      const value = header(headers, name);
      if (value !== undefined && value !== 'false')
        notices.report({ ...where, kind: announced, detail: value });
    }

    const key = `${where.route} ${where.endpoint}`;
    if (isSuccess(status) || status === 304) streaks.delete(key);
    if (!kind) return;
    const streak = streaks.get(key) ?? { count: 0, lostPaths: 0, isChecking: false };
    streaks.set(key, streak);
    streak.count++;
    if (answered.delete(path)) streak.lostPaths++;
    const needed = NEEDED[kind] ?? 1;
    const isSuspect =
      kind === 'not_found' && where.endpoint.includes('{')
        ? streak.lostPaths >= needed || streak.count >= NEEDED_FOR_MISSING_RECORDS
        : streak.count >= needed;
    if (!isSuspect || streak.isChecking) return;

    streak.isChecking = true;
    const endpoint = endpointOf(route.match.path, exchange.context());
    const check = async () => {
      const isNews = await watcher.hasAnswered(route.name, endpoint).catch(() => false);
      if (isNews && streaks.get(key) === streak) notices.report({ ...where, kind, detail: '' });
      streak.isChecking = false;
    };
    setTimeout(() => void check(), CHECK_DELAY_MS).unref();
  }

  return (exchange) =>
    exchange.route.settings.drift && exchange.source.kind !== 'import'
      ? { onResponseHeaders: (response) => inspect(exchange, response) }
      : undefined;
}
