import { ErrorCode, Flag, FrameType, MAX_FRAME_BYTES, uint32s } from './frames.js';
import type { FrameWriter } from './frame-writer.js';

export interface StreamListener {
  /** `sentBy` is a time, as `performance.now()` counts, by which the peer is known to have sent it. */
  onData(bytes: Buffer, sentBy: number): void;
  /** The peer will send no more data. */
  onEnd(): void;
  /** Nothing can be sent any more. Called once. */
  onClose(): void;
}

/** What the streams of a connection share. */
export interface SharedConnectionState {
  readonly writer: FrameWriter;
  sendWindow: number;
  /** The streams that wait for a window to open. */
  readonly blocked: Set<Http2Stream>;
  readonly streams: Map<number, Http2Stream>;
}

/** One HTTP/2 stream. It sends as much as the peer's windows allow, and the rest when they open. */
export class Http2Stream {
  listener: StreamListener | undefined;
  hasPeerEnded = false;
  unacknowledgedBytes = 0;
  private readonly unsent: Buffer[] = [];
  private trailers: Buffer | undefined;
  private isClosed = false;

  constructor(
    private readonly connection: SharedConnectionState,
    readonly id: number,
    public sendWindow: number,
  ) {}

  sendHeaders(block: Buffer): void {
    if (!this.isClosed) this.connection.writer.add(FrameType.HEADERS, Flag.END_HEADERS, this.id, block);
  }

  send(bytes: Buffer): void {
    if (this.trailers || this.isClosed) return;
    this.unsent.push(bytes);
    this.resume();
  }

  end(trailers: Buffer): void {
    this.trailers ??= trailers;
    this.resume();
  }

  resume(): void {
    if (this.isClosed) return;
    const { connection, unsent, id } = this;
    for (let bytes; (bytes = unsent[0]);) {
      const size = Math.min(bytes.length, MAX_FRAME_BYTES, this.sendWindow, connection.sendWindow);
      if (size <= 0) {
        connection.blocked.add(this);
        return;
      }
      this.sendWindow -= size;
      connection.sendWindow -= size;
      const isWhole = size === bytes.length;
      connection.writer.add(FrameType.DATA, 0, id, isWhole ? bytes : bytes.subarray(0, size));
      if (isWhole) unsent.shift();
      else unsent[0] = bytes.subarray(size);
    }
    connection.blocked.delete(this);
    if (!this.trailers) return;
    connection.writer.add(FrameType.HEADERS, Flag.END_HEADERS | Flag.END_STREAM, id, this.trailers);
    if (this.hasPeerEnded) this.close();
    else this.reset('NO_ERROR');
  }

  reset(code: keyof typeof ErrorCode): void {
    this.connection.writer.add(FrameType.RST_STREAM, 0, this.id, uint32s(ErrorCode[code]));
    this.close();
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.connection.streams.delete(this.id);
    this.connection.blocked.delete(this);
    this.listener?.onClose();
  }
}
