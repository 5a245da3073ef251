import type { Direction } from '../extract.js';

/** Worst first. */
export const SEVERITIES = ['breaking', 'warning', 'additive', 'info'] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface Finding {
  severity: Severity;
  /** Where in the operation, such as `response.200.items[].id` or `query.limit`. Empty for the whole. */
  path: string;
  message: string;
  /** Where what is gone seems to have gone to: a path, or an operation. */
  suggestion?: string;
}

export interface Change extends Finding {
  /** Such as `GET /pets/{id}`, as the old version has it. Empty for the whole API. */
  operation: string;
}

/** Fewer values are allowed. A consumer may send the others, but does not miss them in a response. */
export const narrowing = (direction: Direction): Severity => (direction === 'request' ? 'breaking' : 'info');

/** More values are allowed. `surprise` is what that means for a consumer that has to read them. */
export const widening = (direction: Direction, surprise: Severity = 'breaking'): Severity =>
  direction === 'request' ? 'additive' : surprise;

const MAX_LISTED = 5;

export function listed(items: readonly string[]): string {
  const more = items.length > MAX_LISTED ? ` and ${items.length - MAX_LISTED} more` : '';
  return (
    items
      .slice(0, MAX_LISTED)
      .map((item) => item.slice(0, 100))
      .join(', ') + more
  );
}
