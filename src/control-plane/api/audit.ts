import { Readable } from 'node:stream';
import { z } from 'zod';
import { followAudit } from '../auth/audit-feed.js';
import { CATEGORIES, OUTCOMES, type AuditLog, type AuditEvent } from '../auth/audit.js';
import { ConnectionLimiter } from '../auth/rate-limit.js';
import { dayOrTime, timeRange } from './contract.js';
import { checkInput, type ApiEndpoint } from './endpoint.js';

const eventId = z.string().regex(/^\d{1,16}-\w{1,40}$/, 'expected the id of an event');
const filter = {
  category: z.enum(CATEGORIES).optional(),
  outcome: z.enum(OUTCOMES).optional(),
  actor: z.string().optional(),
  q: z.string().optional().describe('Text in the event, its target or its detail.'),
};
const listQuery = z.strictObject({
  ...filter,
  from: dayOrTime.optional(),
  to: dayOrTime.optional(),
  limit: z.coerce.number().int().min(1).max(10_000).default(100),
  cursor: eventId.optional(),
  format: z.enum(['json', 'csv']).default('json'),
});
const streamQuery = z.strictObject(filter);
const COLUMNS = ['timestamp', 'event', 'outcome', 'actor', 'org_id', 'target', 'detail', 'id'] as const;

const list: ApiEndpoint<AuditLog> = {
  method: 'GET',
  path: '/audit',
  summary: "The organisation's audit log, newest first",
  access: [],
  query: listQuery,
  response: z.object({ events: z.array(z.looseObject({})), next_cursor: z.string().nullable() }),
  async handle({ query, recheck }, audit) {
    const { limit, cursor, format, ...rest } = checkInput(listQuery, query);
    const conditions = { ...rest, ...timeRange(rest) };
    const { events, next } = await audit.page(await recheck(), conditions, limit, cursor);
    if (format === 'json') return { body: { events, next_cursor: next ?? null } };
    const rows = [COLUMNS, ...events.map((event) => COLUMNS.map((column) => event[column] ?? ''))];
    return {
      body: rows.map((row) => `${row.map(csvCell).join(',')}\r\n`).join(''),
      contentType: 'text/csv; charset=utf-8',
      headers: {
        'content-disposition': 'attachment; filename="audit.csv"',
        ...(next !== undefined && { 'x-next-cursor': next }),
      },
    };
  },
};

/** Prefixes an apostrophe to a cell that starts like a formula, which a spreadsheet would otherwise execute. */
function csvCell(text: string): string {
  return `"${text.replace(/^(?=\s*[=+@-]|[\t\r])/, "'").replaceAll('"', '""')}"`;
}

const streams = new ConnectionLimiter('streams', 50);

const stream: ApiEndpoint<AuditLog> = {
  method: 'GET',
  path: '/events/audit',
  summary: 'The audit log as it grows, as server-sent events. Last-Event-ID resumes it',
  access: [],
  query: streamQuery,
  handle({ query, headers, caller, recheck, signal }, audit) {
    const options = {
      filter: checkInput(streamQuery, query),
      lastId: checkInput(eventId.optional(), headers['last-event-id']),
      recheck,
      signal,
    };
    signal.addEventListener('abort', streams.acquire(caller?.org ?? ''));
    return {
      body: Readable.from(frames(followAudit(audit, options))),
      contentType: 'text/event-stream',
      headers: { connection: 'close' },
    };
  },
};

async function* frames(batches: AsyncIterable<AuditEvent[]>): AsyncIterable<string> {
  // An empty batch is sent as an SSE comment, which keeps proxies from closing an idle stream.
  for await (const events of batches)
    yield events.map((event) => `id: ${event.id}\ndata: ${JSON.stringify(event)}\n\n`).join('') || ':\n\n';
}

export const AUDIT_ENDPOINTS = [list, stream];
