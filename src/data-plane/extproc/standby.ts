// Reads what Envoy's two standby filters, one for samples and one for failures, say about a request.
import { WIRING_HEADER } from '../../engines/envoy-config/filter.js';
import {
  BODY_SIZE_ATTRIBUTE,
  REQUEST_LINE_ATTRIBUTE,
  CANARY_ATTRIBUTE,
  headerAttribute,
} from '../../engines/envoy-config/wiring.js';
import type { HttpRequest } from '../../foundation/http/message.js';
import type { RequestSource } from '../gateway/exchange.js';
import type { GrpcCall } from './transport/transport.js';
import { entriesOf, type Attributes } from './protocol.js';
import { attributeFieldsOf } from './response-source.js';

export function requestSourceOf(call: GrpcCall<never>): RequestSource {
  const [role, ...forwardedHeaders] = call.metadata(WIRING_HEADER)?.split(' ') ?? [];
  return role === 'sample' || role === 'failure'
    ? { kind: `standby-${role}`, forwardedHeaders }
    : { kind: 'envoy' };
}

/** Rebuilds a failed request from the response's attributes. It returns nothing if Envoy is too old to send them. */
export function failedRequest(
  attributes: Attributes | undefined,
): { request: HttpRequest; hasBody: boolean } | undefined {
  const fields = new Map(entriesOf(attributeFieldsOf(attributes)));
  // Header values are kept as one character per byte, and an attribute has been decoded as UTF-8.
  const textOf = (key: string) => {
    const text = fields.get(key)?.string_value;
    return text ? Buffer.from(text).toString('latin1') : undefined;
  };
  const [, method, host, target] = textOf(REQUEST_LINE_ATTRIBUTE)?.split(' ') ?? [];
  if (!fields.has(CANARY_ATTRIBUTE) || method === undefined || host === undefined || target === undefined)
    return undefined;

  const headers = new Map<string, string[]>();
  for (const key of fields.keys()) {
    const [name, value] = [key.split("'")[1] ?? '', textOf(key)];
    if (key === headerAttribute(name) && value !== undefined) headers.set(name, [value]);
  }
  const hasBody = fields.get(BODY_SIZE_ATTRIBUTE)?.number_value !== 0;
  return { request: { method, host, target, headers, body: undefined }, hasBody };
}
