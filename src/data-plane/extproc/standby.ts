// Reads what Envoy's standby filters, for samples and for failures, say about a request.
import { WIRING_HEADER } from '../../engines/envoy-config/filter.js';
import { TAP_NAMESPACE } from '../../engines/envoy-config/tap.js';
import {
  BODY_SIZE_ATTRIBUTE,
  REQUEST_LINE_ATTRIBUTE,
  CANARY_ATTRIBUTE,
  headerAttribute,
} from '../../engines/envoy-config/wiring.js';
import type { HttpRequest } from '../../foundation/http/message.js';
import type { RequestSource } from '../gateway/exchange.js';
import type { GrpcCall } from './transport/transport.js';
import { entriesOf, lookUp, type Attributes, type ProcessingRequest } from './protocol.js';
import { readPosition, readRequestCopy, type Copy, type TapPosition } from './tap/copies.js';
import { attributeFieldsOf } from './response-source.js';

export function requestSourceOf(call: GrpcCall<never>): RequestSource {
  const [role, ...forwardedHeaders] = call.metadata(WIRING_HEADER)?.split(' ') ?? [];
  if (role === 'tap-failure') return { kind: role };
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

/** Returns the tap's copy of a failed request. There is none if the failure came before the script could tell whether it had a body. */
export function tappedFailure(
  message: ProcessingRequest,
): { request: Copy<HttpRequest>; position: TapPosition } | undefined {
  const fields = lookUp(message.metadata_context?.filter_metadata, TAP_NAMESPACE)?.fields;
  const request = lookUp(fields, 'request')?.string_value;
  const position = readPosition(lookUp(fields, 'failure')?.string_value);
  return request && position ? { request: readRequestCopy(request), position } : undefined;
}
