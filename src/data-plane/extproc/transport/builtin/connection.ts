// The server's side of an HTTP/2 connection, as far as gRPC needs one.
import type { Duplex } from 'node:stream';
import {
  DEFAULT_WINDOW,
  EMPTY,
  ErrorCode,
  Flag,
  FrameReader,
  FrameType,
  MAX_31_BITS,
  MAX_FRAME_BYTES,
  ProtocolViolation,
  Setting,
  contentOf,
  setting,
  uint32s,
  type Http2Frame,
} from './frames.js';
import { HeaderBlockReader, type HeaderBlock } from './header-blocks.js';
import { PING_EVERY_MS, type GrpcConnection } from '../transport.js';
import { FrameWriter } from './frame-writer.js';
import { Http2Stream, type SharedConnectionState, type StreamListener } from './stream.js';

export interface ConnectionOptions {
  onStream: (stream: Http2Stream, headers: ReadonlyMap<string, string>) => StreamListener | undefined;
  /** The connection has ended for this reason. */
  onFault: (error: unknown) => void;
  /** The limit of concurrent streams that is announced. It is not enforced, because a client sends some before it knows. */
  advisedStreams?: number | undefined;
}

/** Data is taken as it comes, so the window only has to be wide enough never to stall. */
const RECEIVE_WINDOW = 16 << 20;
/** This is as many as the circuit breakers of Sqoin's cluster let Envoy open. */
const MAX_STREAMS = 100_000;
const LINGER_MS = 1000;

export class Http2Connection implements SharedConnectionState, GrpcConnection {
  readonly writer: FrameWriter;
  readonly streams = new Map<number, Http2Stream>();
  readonly blocked = new Set<Http2Stream>();
  sendWindow = DEFAULT_WINDOW;
  private readonly frames = new FrameReader((frame) => this.onFrame(frame));
  private readonly headerBlocks = new HeaderBlockReader();
  private streamWindow = DEFAULT_WINDOW;
  private unacknowledgedBytes = 0;
  private lastStreamId = 0;
  private readAt = 0;
  private pingedAt = -Infinity;
  private awaitsPong = false;
  private isRetired = false;

  constructor(
    private readonly socket: Duplex,
    private readonly options: ConnectionOptions,
  ) {
    this.writer = new FrameWriter(socket);
    const settings = [
      setting(Setting.INITIAL_WINDOW_SIZE, RECEIVE_WINDOW),
      setting(Setting.MAX_CONCURRENT_STREAMS, options.advisedStreams ?? MAX_STREAMS),
    ];
    this.writer.add(FrameType.SETTINGS, 0, 0, Buffer.concat(settings));
    this.writer.add(FrameType.WINDOW_UPDATE, 0, 0, uint32s(RECEIVE_WINDOW - DEFAULT_WINDOW));
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('error', () => socket.destroy());
    socket.on('close', () => this.streams.forEach((stream) => stream.close()));
  }

  retire(): void {
    if (!this.isRetired) this.writer.add(FrameType.GOAWAY, 0, 0, uint32s(MAX_31_BITS, ErrorCode.NO_ERROR));
    this.isRetired = true;
  }

  close(code: keyof typeof ErrorCode = 'NO_ERROR'): void {
    this.writer.add(FrameType.GOAWAY, 0, 0, uint32s(this.lastStreamId, ErrorCode[code]));
    this.writer.flush();
    this.socket.end();
    setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
  }

  private read(chunk: Buffer): void {
    if (!this.socket.writable) return;
    this.readAt = performance.now();
    try {
      this.frames.push(chunk);
      this.ping();
    } catch (error) {
      this.close(error instanceof ProtocolViolation ? error.errorCode : 'INTERNAL_ERROR');
      this.options.onFault(error);
    }
  }

  /** Pings measure how long messages wait in the client's buffers, as `CallHandler.onMessage` explains. */
  private ping(): void {
    if (this.awaitsPong || this.streams.size === 0 || this.readAt - this.pingedAt < PING_EVERY_MS) return;
    this.awaitsPong = true;
    this.pingedAt = this.readAt;
    this.writer.add(FrameType.PING, 0, 0, uint32s(0, 0));
    this.writer.flush();
  }

  private onFrame(frame: Http2Frame): void {
    const block = this.headerBlocks.read(frame);
    const { type, flags, payload } = frame;
    if (block) this.onHeaders(block);
    else if (type === FrameType.DATA) this.onData(frame);
    else if (type === FrameType.RST_STREAM) this.streamOf(frame)?.close();
    else if (type === FrameType.WINDOW_UPDATE) this.onWindowUpdate(frame);
    else if (type === FrameType.SETTINGS) this.onSettings(frame);
    else if (type === FrameType.PING && flags & Flag.ACK) this.awaitsPong = false;
    else if (type === FrameType.PING) this.writer.add(FrameType.PING, Flag.ACK, 0, payload);
    else if (type === FrameType.PUSH_PROMISE)
      throw new ProtocolViolation('PROTOCOL_ERROR', 'a client may not push');
  }

  /** Returns nothing for a stream that has closed, whose last frames may still be on their way. */
  private streamOf({ streamId }: Http2Frame): Http2Stream | undefined {
    if (streamId > this.lastStreamId)
      throw new ProtocolViolation('PROTOCOL_ERROR', `stream ${streamId} is not open`);
    return this.streams.get(streamId);
  }

  private onHeaders({ streamId, headers, endsStream }: HeaderBlock): void {
    if (streamId % 2 === 0)
      throw new ProtocolViolation('PROTOCOL_ERROR', "a client's streams have odd numbers");
    let stream = this.streams.get(streamId);
    if (streamId > this.lastStreamId) {
      this.lastStreamId = streamId;
      stream = new Http2Stream(this, streamId, this.streamWindow);
      this.streams.set(streamId, stream);
      if (this.streams.size > MAX_STREAMS) stream.reset('REFUSED_STREAM');
      else stream.listener = this.options.onStream(stream, headers);
    } else if (stream?.hasPeerEnded) stream.reset('STREAM_CLOSED');
    else if (!endsStream) stream?.reset('PROTOCOL_ERROR');
    if (endsStream) this.onEndOfStream(streamId);
  }

  private onData(frame: Http2Frame): void {
    const { streamId, flags, payload } = frame;
    const [stream, content] = [this.streamOf(frame), contentOf(frame)];
    this.unacknowledgedBytes = this.acknowledge(0, this.unacknowledgedBytes + payload.length);
    if (!stream) return;
    if (stream.hasPeerEnded) {
      stream.reset('STREAM_CLOSED');
      return;
    }
    stream.unacknowledgedBytes = this.acknowledge(streamId, stream.unacknowledgedBytes + payload.length);
    stream.listener?.onData(content, this.awaitsPong ? this.pingedAt : this.readAt);
    if (flags & Flag.END_STREAM) this.onEndOfStream(streamId);
  }

  private onEndOfStream(streamId: number): void {
    const stream = this.streams.get(streamId);
    if (!stream) return;
    stream.hasPeerEnded = true;
    stream.listener?.onEnd();
  }

  /** Opens a window again once half of it is used. Returns how much is left to acknowledge. */
  private acknowledge(streamId: number, bytes: number): number {
    if (bytes < RECEIVE_WINDOW / 2) return bytes;
    this.writer.add(FrameType.WINDOW_UPDATE, 0, streamId, uint32s(bytes));
    return 0;
  }

  private onWindowUpdate(frame: Http2Frame): void {
    const increment = frame.payload.readUInt32BE(0) & MAX_31_BITS;
    if (increment === 0) throw new ProtocolViolation('PROTOCOL_ERROR', 'a window update of 0');
    const stream = frame.streamId === 0 ? undefined : this.streamOf(frame);
    if (frame.streamId === 0) {
      this.sendWindow = checkedWindow(this.sendWindow + increment);
      this.blocked.forEach((blocked) => blocked.resume());
    } else if (stream) {
      stream.sendWindow += increment;
      if (stream.sendWindow > MAX_31_BITS) stream.reset('FLOW_CONTROL_ERROR');
      stream.resume();
    }
  }

  private onSettings({ flags, payload }: Http2Frame): void {
    if (flags & Flag.ACK) {
      if (payload.length > 0)
        throw new ProtocolViolation('FRAME_SIZE_ERROR', 'an acknowledgement with settings');
      return;
    }
    const before = this.streamWindow;
    for (let at = 0; at < payload.length; at += 6) {
      const [id, value] = [payload.readUInt16BE(at), payload.readUInt32BE(at + 2)];
      const isBadFrameSize = id === Setting.MAX_FRAME_SIZE && (value < MAX_FRAME_BYTES || value >= 1 << 24);
      if (isBadFrameSize || (id === Setting.ENABLE_PUSH && value > 1))
        throw new ProtocolViolation('PROTOCOL_ERROR', `setting ${id} cannot be ${value}`);
      if (id === Setting.INITIAL_WINDOW_SIZE) this.streamWindow = checkedWindow(value);
    }
    this.writer.add(FrameType.SETTINGS, Flag.ACK, 0, EMPTY);
    if (this.streamWindow === before) return;
    for (const stream of this.streams.values()) {
      stream.sendWindow = checkedWindow(stream.sendWindow + this.streamWindow - before);
      stream.resume();
    }
  }
}

function checkedWindow(size: number): number {
  if (size > MAX_31_BITS) throw new ProtocolViolation('FLOW_CONTROL_ERROR', 'a window past 31 bits');
  return size;
}
