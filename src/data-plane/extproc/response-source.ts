import type { ResponseSource } from '../gateway/exchange.js';
import { lookUp, type Attributes } from './protocol.js';

/** Envoy's response flags. Several may be set at once; the first row that applies names the failure. */
const FAILURE_FLAGS: readonly (readonly [bits: number, ResponseSource])[] = [
  [0x2 | 0x1000000, 'no_healthy_host'], // UH, NC
  [0x20 | 0x4000000, 'connect_failure'], // UF, DF
  [0x80, 'overflow'], // UO
  [0x4 | 0x80000, 'timeout'], // UT, UMSDR
  [0x8 | 0x10 | 0x40 | 0x800000, 'reset'], // LR, UR, UC, UPE
];

export const attributeFieldsOf = (attributes: Attributes | undefined) =>
  lookUp(attributes, 'envoy.filters.http.ext_proc')?.fields;

export function wasRetried(attributes: Attributes | undefined): boolean {
  return (lookUp(attributeFieldsOf(attributes), 'upstream.request_attempt_count')?.number_value ?? 1) > 1;
}

/** Returns who made a response, or nothing if the filter is not configured to send the attributes that say so. */
export function responseSourceOf(
  attributes: Attributes | undefined,
  status: number,
): ResponseSource | undefined {
  const fields = attributeFieldsOf(attributes);
  const details = lookUp(fields, 'response.code_details')?.string_value;
  const flags = lookUp(fields, 'response.flags')?.number_value;
  if (details === undefined && flags === undefined) return undefined;
  // Flags from an attempt that failed stay set when a retry succeeds.
  if (details === 'via_upstream' || (details === undefined && flags === 0)) return 'upstream';
  if (status < 500) return 'proxy';
  // Envoy Gateway answers for a Service with no endpoints this way, with no flag.
  if (details === 'direct_response' && status === 503) return 'no_healthy_host';
  return FAILURE_FLAGS.find(([bits]) => (flags ?? 0) & bits)?.[1] ?? 'proxy';
}
