// HTTP/2 frames, as RFC 9113 lays them out.

export const FrameType = {
  DATA: 0,
  HEADERS: 1,
  PRIORITY: 2,
  RST_STREAM: 3,
  SETTINGS: 4,
  PUSH_PROMISE: 5,
  PING: 6,
  GOAWAY: 7,
  WINDOW_UPDATE: 8,
  CONTINUATION: 9,
} as const;

export const Flag = { ACK: 0x1, END_STREAM: 0x1, END_HEADERS: 0x4, PADDED: 0x8, PRIORITY: 0x20 } as const;

export const Setting = {
  ENABLE_PUSH: 2,
  MAX_CONCURRENT_STREAMS: 3,
  INITIAL_WINDOW_SIZE: 4,
  MAX_FRAME_SIZE: 5,
} as const;

export const ErrorCode = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  INTERNAL_ERROR: 2,
  FLOW_CONTROL_ERROR: 3,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  COMPRESSION_ERROR: 9,
  ENHANCE_YOUR_CALM: 11,
} as const;

/** Every peer accepts frames of this size, and this server accepts none larger. */
export const MAX_FRAME_BYTES = 16_384;
export const DEFAULT_WINDOW = 65_535;
export const MAX_31_BITS = 0x7fffffff;
export const EMPTY = Buffer.alloc(0);

const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
const HEADER_BYTES = 9;
const PRIORITY_BYTES = 5;

export interface Http2Frame {
  type: number;
  flags: number;
  streamId: number;
  payload: Buffer;
}

/** The peer broke the protocol, and the connection ends. */
export class ProtocolViolation extends Error {
  constructor(
    readonly errorCode: keyof typeof ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

/** For each type: whether it belongs to a stream or to the connection, and the lengths that it may have. */
const FORMS: Readonly<Record<number, { hasStream?: boolean; fits?: (length: number) => boolean }>> = {
  [FrameType.DATA]: { hasStream: true },
  [FrameType.HEADERS]: { hasStream: true },
  [FrameType.PRIORITY]: { hasStream: true, fits: (length) => length === PRIORITY_BYTES },
  [FrameType.RST_STREAM]: { hasStream: true, fits: (length) => length === 4 },
  [FrameType.SETTINGS]: { hasStream: false, fits: (length) => length % 6 === 0 },
  [FrameType.PING]: { hasStream: false, fits: (length) => length === 8 },
  [FrameType.GOAWAY]: { hasStream: false, fits: (length) => length >= 8 },
  [FrameType.WINDOW_UPDATE]: { fits: (length) => length === 4 },
  [FrameType.CONTINUATION]: { hasStream: true },
};

/** Cuts a client's bytes into well-formed frames. Only one that spans two chunks is copied. */
export class FrameReader {
  private prefaceLeft: Buffer = PREFACE;
  private partial: Buffer = EMPTY;

  constructor(private readonly onFrame: (frame: Http2Frame) => void) {}

  push(chunk: Buffer): void {
    let at = this.skipPreface(chunk);
    while (this.partial.length > 0 && at < chunk.length) {
      const missing = chunk.subarray(at, at + sizeAt(this.partial, 0) - this.partial.length);
      at += missing.length;
      const joined = Buffer.concat([this.partial, missing]);
      this.partial = joined.subarray(this.readFrames(joined, 0));
    }
    if (at < chunk.length) this.partial = chunk.subarray(this.readFrames(chunk, at));
  }

  private skipPreface(chunk: Buffer): number {
    const count = Math.min(chunk.length, this.prefaceLeft.length);
    if (count === 0) return 0;
    if (chunk.compare(this.prefaceLeft, 0, count, 0, count) !== 0)
      throw new ProtocolViolation('PROTOCOL_ERROR', 'this port speaks gRPC over HTTP/2');
    this.prefaceLeft = this.prefaceLeft.subarray(count);
    return count;
  }

  /** Returns where the first incomplete frame starts. */
  private readFrames(bytes: Buffer, at: number): number {
    for (let end; (end = at + sizeAt(bytes, at)) <= bytes.length; at = end) {
      const type = bytes.readUInt8(at + 3);
      const streamId = bytes.readUInt32BE(at + 5) & MAX_31_BITS;
      const payload = bytes.subarray(at + HEADER_BYTES, end);
      const form = FORMS[type];
      if (form?.hasStream === (streamId === 0))
        throw new ProtocolViolation('PROTOCOL_ERROR', `a frame of type ${type} on stream ${streamId}`);
      if (form?.fits?.(payload.length) === false)
        throw new ProtocolViolation(
          'FRAME_SIZE_ERROR',
          `a frame of type ${type} with ${payload.length} bytes`,
        );
      this.onFrame({ type, flags: bytes.readUInt8(at + 4), streamId, payload });
    }
    return at;
  }
}

/** How many bytes the frame at `at` needs, as far as is known yet. */
function sizeAt(bytes: Buffer, at: number): number {
  if (at + HEADER_BYTES > bytes.length) return HEADER_BYTES;
  const length = bytes.readUIntBE(at, 3);
  if (length > MAX_FRAME_BYTES) throw new ProtocolViolation('FRAME_SIZE_ERROR', `a frame of ${length} bytes`);
  return HEADER_BYTES + length;
}

/** The payload of DATA or HEADERS, less its padding and priority. */
export function contentOf({ type, flags, payload }: Http2Frame): Buffer {
  const isPadded = (flags & Flag.PADDED) !== 0;
  const start = Number(isPadded) + (type === FrameType.HEADERS && flags & Flag.PRIORITY ? PRIORITY_BYTES : 0);
  const end = payload.length - (isPadded ? (payload[0] ?? 0) : 0);
  if (start > end) throw new ProtocolViolation('PROTOCOL_ERROR', 'more padding than payload');
  return start === 0 ? payload : payload.subarray(start, end);
}

export function frameHeader(type: number, flags: number, streamId: number, length: number): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt32BE((length << 8) | type, 0);
  header.writeUInt8(flags, 4);
  header.writeUInt32BE(streamId, 5);
  return header;
}

export function uint32s(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, index) => bytes.writeUInt32BE(value, 4 * index));
  return bytes;
}

export const setting = (id: number, value: number): Buffer => uint32s(id, value).subarray(2);
