// Reads Envoy's StreamAccessLogsMessage. An entry has dozens of fields, so this skips all but the few that the tap needs.
import protobuf, { type Reader } from 'protobufjs';
import { TAP_NAMESPACE } from '../../../engines/envoy-config/tap.js';

export const ACCESS_LOG_PATH = '/envoy.service.accesslog.v3.AccessLogService/StreamAccessLogs';

export interface AccessLogEntry {
  /** When Envoy received the request, in milliseconds since the epoch. */
  startedAt: number;
  /** The values that the tap's script has set. */
  metadata: Map<string, string>;
  /** This is 0 if no response was started. */
  status: number;
  /** How long the upstream took to start its response. This is absent if Envoy made the response itself. */
  upstreamMs: number | undefined;
}

// These are the field numbers in Envoy's als.proto and accesslog.proto, and in protobuf's own types.
const MESSAGE = { httpLogs: 2 };
const ENTRIES = { logEntry: 1 };
const ENTRY = { commonProperties: 1, response: 4 };
const COMMON = { startTime: 5, timeToFirstUpstreamRxByte: 9, metadata: 17 };
const RESPONSE = { responseCode: 1 };
const TIMESTAMP = { seconds: 1, nanos: 2 };
const MAP_ENTRY = { key: 1, value: 2 };
const VALUE = { stringValue: 3 };
/** `Metadata`, `Struct` and `UInt32Value` each keep their content in this field. */
const CONTENT = 1;

const LENGTH_DELIMITED = 2;

/** Throws if the bytes are not such a message. */
export function readAccessLog(bytes: Buffer): AccessLogEntry[] {
  const reader = protobuf.Reader.create(bytes);
  const entries: AccessLogEntry[] = [];
  for (const end = bytes.length; seek(reader, end, MESSAGE.httpLogs);)
    for (const end = enter(reader); seek(reader, end, ENTRIES.logEntry);) entries.push(readEntry(reader));
  return entries;
}

/** Starts to read a nested message, and returns where it ends. */
function enter(reader: Reader): number {
  const length = reader.uint32();
  return reader.pos + length;
}

/** Moves to the value of the next field that has one of these numbers, and returns the number, or 0 at `end`. */
function seek(reader: Reader, end: number, first: number, second = first, third = first): number {
  while (reader.pos < end) {
    const tag = reader.uint32();
    const field = tag >>> 3;
    if (field === first || field === second || field === third) return field;
    reader.skipType(tag & 7);
  }
  return 0;
}

/** All of the tap's strings are ASCII, and this is the fastest way to decode them. */
function readAscii(reader: Reader): string {
  const length = reader.uint32();
  const start = reader.pos;
  return (reader.buf as Buffer).toString('latin1', start, reader.skip(length).pos);
}

function readEntry(reader: Reader): AccessLogEntry {
  const entry: AccessLogEntry = { startedAt: 0, metadata: new Map(), status: 0, upstreamMs: undefined };
  for (let end = enter(reader), field; (field = seek(reader, end, ENTRY.commonProperties, ENTRY.response));) {
    if (field === ENTRY.commonProperties) readCommon(reader, entry);
    else
      for (const end = enter(reader); seek(reader, end, RESPONSE.responseCode);)
        for (const end = enter(reader); seek(reader, end, CONTENT);) entry.status = reader.uint32();
  }
  return entry;
}

function readCommon(reader: Reader, entry: AccessLogEntry): void {
  const { startTime, timeToFirstUpstreamRxByte, metadata } = COMMON;
  for (
    let end = enter(reader), field;
    (field = seek(reader, end, startTime, timeToFirstUpstreamRxByte, metadata));
  ) {
    if (field === startTime) entry.startedAt = readMilliseconds(reader);
    else if (field === metadata)
      readMap(reader, (namespace) =>
        namespace === TAP_NAMESPACE
          ? readMap(reader, (key) => entry.metadata.set(key, readStringValue(reader)))
          : reader.skipType(LENGTH_DELIMITED),
      );
    else entry.upstreamMs = readMilliseconds(reader);
  }
}

/** A `Timestamp` and a `Duration` have the same fields. */
function readMilliseconds(reader: Reader): number {
  let milliseconds = 0;
  for (let end = enter(reader), field; (field = seek(reader, end, TIMESTAMP.seconds, TIMESTAMP.nanos));)
    milliseconds += field === TIMESTAMP.seconds ? reader.uint32() * 1000 : reader.uint32() / 1e6;
  return milliseconds;
}

/** Reads a message that holds one map. Envoy writes each key before its value. */
function readMap(reader: Reader, readValue: (key: string) => unknown): void {
  for (const end = enter(reader); seek(reader, end, CONTENT);) {
    let key = '';
    for (let end = enter(reader), field; (field = seek(reader, end, MAP_ENTRY.key, MAP_ENTRY.value));) {
      if (field === MAP_ENTRY.key) key = readAscii(reader);
      else readValue(key);
    }
  }
}

function readStringValue(reader: Reader): string {
  let text = '';
  for (const end = enter(reader); seek(reader, end, VALUE.stringValue);) text = readAscii(reader);
  return text;
}
