// The parts of Envoy's ext_proc messages that Sqoin uses, as protobufjs spells them. What is unset is null or empty.
import { readFileSync } from 'node:fs';
import protobuf, { type Method, type Root } from 'protobufjs';
import 'protobufjs/ext/descriptor/index.js';
import { inPackage } from '../../foundation/util/in-package.js';

export const SERVICE_NAME = 'envoy.service.ext_proc.v3.ExternalProcessor';
const HEALTH_SERVICE_NAME = 'grpc.health.v1.Health';

/** By the path of their calls. */
export function loadMethods(): Map<string, Method> {
  const descriptors = readFileSync(inPackage('proto/ext_proc.binpb'));
  const root = (protobuf.Root as unknown as { fromDescriptor(bytes: Buffer): Root }).fromDescriptor(
    descriptors,
  );
  return new Map(
    [SERVICE_NAME, HEALTH_SERVICE_NAME].flatMap((name) =>
      root.lookupService(name).methodsArray.map((method) => {
        method.resolve();
        return [`/${name}/${method.name}`, method];
      }),
    ),
  );
}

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
