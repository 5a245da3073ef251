import type { JsonObject } from '../../../foundation/json/value.js';
import type { Direction } from '../extract.js';

/** The severities, most severe first. */
export const SEVERITIES = ['breaking', 'warning', 'additive', 'info'] as const;
export type Severity = (typeof SEVERITIES)[number];

/**
 * Which way a value travels. A consumer sends a `request`, and receives a `response` or an `event`. An event is the
 * request of a webhook or a callback, and the consumer's reply to it is rated as a `request`.
 */
export type Flow = Direction | 'event';

/** What a rule found in one operation. */
export interface Finding {
  severity: Severity;
  /** The location, such as `response.200.items[].id` or `query.limit`. It is empty for the whole operation. */
  path: string;
  message: string;
  /** The path or operation that seems to replace the removed one. */
  suggestion?: string | undefined;
  /** The object of either document that has changed, and the path from there, such as `.id`. */
  origin?: { node: JsonObject; step: string } | undefined;
  /** Whether `readOnly` or `writeOnly` keeps the changed value out of this message. */
  isUnsent?: boolean;
}

export function finding(severity: Severity, path: string, message: string, node?: JsonObject): Finding {
  return { severity, path, message, origin: node && { node, step: '' } };
}

export interface Change {
  severity: Severity;
  /** The name in the old version, such as `GET /pets/{id}` or `webhook POST newPet`. It is empty for the whole API. */
  operation: string;
  path: string;
  /** A sentence that starts with the path. */
  message: string;
  suggestion?: string;
  /** The index in `Diff.shared` of the change of which this is one effect. */
  shared?: number;
}

/** The severity of allowing fewer values. It breaks a consumer that sends them, but not one that reads them. */
export const narrowing = (flow: Flow): Severity => (flow === 'request' ? 'breaking' : 'info');

/** The severity of allowing more values. It is harmless in a request, but may surprise a consumer that reads them. */
export const widening = (flow: Flow, whenRead: Severity = 'breaking'): Severity =>
  flow === 'request' ? 'additive' : whenRead;

/** Is told of all the work done, and throws when the budget is used up. */
export type CountSteps = (steps: number) => void;

/** Something of the old version, and its counterpart in the new one. */
export type Both<T> = readonly [before: T, after: T];

export const mapBoth = <T, U>([before, after]: Both<T>, map: (one: T, side: 0 | 1) => U): Both<U> => [
  map(before, 0),
  map(after, 1),
];

const MAX_LISTED = 5;

export function listed(items: readonly string[]): string {
  const more = items.length > MAX_LISTED ? ` and ${items.length - MAX_LISTED} more` : '';
  const shown = items.slice(0, MAX_LISTED).map((item) => item.slice(0, 100));
  return shown.join(', ') + more;
}
