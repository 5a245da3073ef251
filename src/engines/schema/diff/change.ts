import type { Direction } from '../extract.js';

/** The severities, most severe first. */
export const SEVERITIES = ['breaking', 'warning', 'additive', 'info'] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface DiffEntry {
  severity: Severity;
  /** The location, such as `response.200.items[].id` or `query.limit`. It is empty for the whole operation. */
  path: string;
  message: string;
  /** The path or operation that seems to replace the removed one. */
  suggestion?: string;
}

export function finding(severity: Severity, path: string, message: string): DiffEntry {
  return { severity, path, message };
}

export interface Change extends DiffEntry {
  /** The operation's name in the old version, such as `GET /pets/{id}`. It is empty for the whole API. */
  operation: string;
}

/** The severity of allowing fewer values. It breaks a consumer that sends them, but not one that reads them. */
export const narrowing = (direction: Direction): Severity => (direction === 'request' ? 'breaking' : 'info');

/** The severity of allowing more values. It is harmless in a request, but may surprise a reader of a response. */
export const widening = (direction: Direction, inResponse: Severity = 'breaking'): Severity =>
  direction === 'request' ? 'additive' : inResponse;

const MAX_LISTED = 5;

export function listed(items: readonly string[]): string {
  const more = items.length > MAX_LISTED ? ` and ${items.length - MAX_LISTED} more` : '';
  const shown = items.slice(0, MAX_LISTED).map((item) => item.slice(0, 100));
  return shown.join(', ') + more;
}
