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
  firstPath: string;
  hasSeveralPaths: boolean;
  isChecking: boolean;
}

const KINDS: Readonly<Record<number, NoticeKind>> = {
  301: 'moved',
  308: 'moved',
  404: 'not_found',
  410: 'gone',
};
const NEEDED: Partial<Record<NoticeKind, number>> = { moved: 1, gone: 2, not_found: 3 };
/** One record that keeps giving 404 has probably been deleted, so it takes this many to suspect its endpoint. */
const NEEDED_FOR_ONE_RECORD = 10;
/** The drift watcher works in the background, so it may need this long to hear of the last success. */
const CHECK_DELAY_MS = 1000;

/** Notices an endpoint that announces its end (RFC 9745, RFC 8594), or that has stopped giving its old answers. */
export function lifecycleWatcher({ notices, watcher }: Dependencies): Stage {
  const streaks = new LRUCache<string, Streak>({ max: 1000 });

  function inspect(exchange: Exchange, { status, headers }: HttpResponse): undefined {
    const kind = exchange.operation === 'read' ? KINDS[status] : undefined;
    const announces = headers.has('deprecation') || headers.has('sunset');
    if (!kind && !announces && streaks.size === 0) return;
    const { route, request } = exchange;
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
    const { path } = splitTarget(request.received.target);
    const streak = streaks.get(key) ?? {
      count: 0,
      firstPath: path,
      hasSeveralPaths: false,
      isChecking: false,
    };
    streaks.set(key, streak);
    streak.hasSeveralPaths ||= path !== streak.firstPath;
    const isOneRecord = kind === 'not_found' && !streak.hasSeveralPaths && where.endpoint.includes('{');
    if (++streak.count < (isOneRecord ? NEEDED_FOR_ONE_RECORD : (NEEDED[kind] ?? 1)) || streak.isChecking)
      return;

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
