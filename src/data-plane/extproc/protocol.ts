// The parts of Envoy's ext_proc messages that Sqoin uses. A field that is not set may be missing, null or empty.
import { readFileSync } from 'node:fs';
import { inPackage } from '../../foundation/util/in-package.js';

export const EXT_PROC_SERVICE = 'envoy.service.ext_proc.v3.ExternalProcessor';
export const PROCESS_PATH = `/${EXT_PROC_SERVICE}/Process`;

/** Returns the descriptor set that `npm run proto` builds from Envoy's protos. */
export const readDescriptors = (): Buffer => readFileSync(inPackage('proto/ext_proc.binpb'));

export interface HeaderValue {
  key: string;
  /** Envoy uses `raw_value`; before 1.27 it used `value`. */
  raw_value?: Buffer;
  value?: string;
}

export interface HttpHeaders {
  headers?: { headers?: HeaderValue[] };
  end_of_stream?: boolean;
}

export interface HttpBody {
  body?: Buffer;
  end_of_stream?: boolean;
}

/** Loaded from a descriptor set, a map is a list of entries. protobufjs does not promise that it stays so. */
export type ProtoMap<Value> = { key: string; value?: Value }[] | Record<string, Value>;

export function lookUp<Value>(map: ProtoMap<Value> | undefined, key: string): Value | undefined {
  return Array.isArray(map) ? map.find((entry) => entry.key === key)?.value : map?.[key];
}

export function entriesOf<Value>(map: ProtoMap<Value> = []): [string, Value | undefined][] {
  return Array.isArray(map) ? map.map(({ key, value }) => [key, value]) : Object.entries(map);
}

export type Attributes = ProtoMap<{ fields?: ProtoMap<{ number_value?: number; string_value?: string }> }>;

export interface ProcessingRequest {
  request_headers?: HttpHeaders;
  request_body?: HttpBody;
  request_trailers?: object;
  response_headers?: HttpHeaders;
  response_body?: HttpBody;
  response_trailers?: object;
  attributes?: Attributes;
  metadata_context?: { filter_metadata?: Attributes };
}

export interface HeaderMutation {
  set_headers: { header: HeaderValue; append?: { value: boolean } }[];
  remove_headers: string[];
}

export const CONTINUE_AND_REPLACE = 1;

export interface CommonResponse {
  status?: typeof CONTINUE_AND_REPLACE;
  header_mutation?: HeaderMutation;
  body_mutation?: { body: Buffer };
  clear_route_cache?: boolean | undefined;
}

export const BodyMode = { NONE: 0, STREAMED: 1, BUFFERED: 2, BUFFERED_PARTIAL: 3 } as const;
export type BodyMode = (typeof BodyMode)[keyof typeof BodyMode];
export const HeaderMode = { SEND: 1, SKIP: 2 } as const;

export interface ProcessingResponse {
  request_headers?: { response: CommonResponse };
  request_body?: { response: CommonResponse };
  request_trailers?: object;
  response_headers?: { response: CommonResponse };
  response_body?: { response: CommonResponse };
  response_trailers?: object;
  immediate_response?: { status: { code: number }; headers: HeaderMutation; body?: Buffer; details: string };
  mode_override?: Record<string, number>;
  override_message_timeout?: { seconds: number };
}
