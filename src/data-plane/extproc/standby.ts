// A route on standby, as Envoy's two filters for it show it.
import { WIRING_HEADER, type StandbyStream } from '../../engines/envoy-config/filter.js';
import {
  BODY_SIZE_ATTRIBUTE,
  NOTE_ATTRIBUTE,
  WITNESS_ATTRIBUTE,
  headerAttribute,
} from '../../engines/envoy-config/wiring.js';
import type { HttpRequest } from '../../foundation/http/message.js';
import { entriesOf, type Attributes } from './protocol.js';
import { fieldsOf } from './response-source.js';

export function standbyStreamOf(metadata: ReadonlyMap<string, string>): StandbyStream | undefined {
  const [role, ...shown] = metadata.get(WIRING_HEADER)?.split(' ') ?? [];
  return role === 'sample' || role === 'failure' ? { role, shown } : undefined;
}

/** The request that a failure belongs to, as far as Envoy tells of it. Undefined if Envoy is too old to. */
export function failedRequest(
  attributes: Attributes | undefined,
): { request: HttpRequest; hasBody: boolean } | undefined {
  const fields = new Map(entriesOf(fieldsOf(attributes)));
  // Headers are read byte for byte, and an attribute has been decoded.
  const textOf = (key: string) => {
    const text = fields.get(key)?.string_value;
    return text ? Buffer.from(text).toString('latin1') : undefined;
  };
  const [, method, host, target] = textOf(NOTE_ATTRIBUTE)?.split(' ') ?? [];
  if (!fields.has(WITNESS_ATTRIBUTE) || method === undefined || host === undefined || target === undefined)
    return undefined;

  const headers = new Map<string, string[]>();
  for (const key of fields.keys()) {
    const [name, value] = [key.split("'")[1] ?? '', textOf(key)];
    if (key === headerAttribute(name) && value !== undefined) headers.set(name, [value]);
  }
  const hasBody = fields.get(BODY_SIZE_ATTRIBUTE)?.number_value !== 0;
  return { request: { method, host, target, headers, body: undefined }, hasBody };
}
