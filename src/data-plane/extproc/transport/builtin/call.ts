import type { Method } from 'protobufjs';
import protobuf from 'protobufjs';
import {
  GRPC_STATUS,
  MAX_MESSAGE_BYTES,
  type CallHandler,
  type GrpcCall,
  type GrpcStatus,
  type MethodHandler,
} from '../transport.js';
import { EMPTY } from './frames.js';
import { headerBlock } from './header-blocks.js';
import type { Http2Stream, StreamListener } from './stream.js';

const HEADERS = headerBlock({ ':status': '200', 'content-type': 'application/grpc' });
const trailersOf = (status: GrpcStatus, message: string) =>
  headerBlock({ 'grpc-status': String(GRPC_STATUS[status]), 'grpc-message': message });
const OK = headerBlock({ 'grpc-status': '0' });

/** Each message starts with a compression flag and its length. */
const PREFIX_BYTES = 5;

export function refuseCall(stream: Http2Stream): void {
  stream.sendHeaders(HEADERS);
  stream.end(trailersOf('UNIMPLEMENTED', 'no such method'));
}

/** One gRPC call: messages of a method's types, each after a prefix, and a status at the end. */
export class BuiltinCall<Request, Response extends object> implements StreamListener, GrpcCall<Response> {
  private readonly handler: CallHandler<Request>;
  /** The prefix or the message that is being put together, when it does not come in one piece. */
  private part: Buffer = EMPTY;
  private filled = 0;
  private needed = PREFIX_BYTES;
  private awaitsPrefix = true;
  private hasEnded = false;

  constructor(
    private readonly stream: Http2Stream,
    /** Without types, the handler gets each message as bytes. */
    private readonly method: Method | undefined,
    handle: MethodHandler<Request, Response>,
    private readonly headers?: ReadonlyMap<string, string>,
  ) {
    stream.sendHeaders(HEADERS);
    this.handler = handle(this);
  }

  metadata(name: string): string | undefined {
    return this.headers?.get(name);
  }

  write(message: Response): void {
    const prefixed = protobuf.Writer.create().bool(false).fixed32(0);
    const bytes = this.method?.resolvedResponseType?.encode(message, prefixed).finish() as Buffer;
    bytes.writeUInt32BE(bytes.length - PREFIX_BYTES, 1);
    this.stream.send(bytes);
  }

  end(status: GrpcStatus = 'OK', message = ''): void {
    this.hasEnded = true;
    this.stream.end(status === 'OK' ? OK : trailersOf(status, message));
  }

  onData(bytes: Buffer, sentBy: number): void {
    for (let at = 0; !this.hasEnded && (at < bytes.length || this.needed === 0);) {
      const { needed } = this;
      const taken = Math.min(needed - this.filled, bytes.length - at);
      if (taken === needed) this.part = bytes.subarray(at, at + taken);
      else {
        if (this.filled === 0) this.part = Buffer.allocUnsafe(needed);
        bytes.copy(this.part, this.filled, at, at + taken);
      }
      at += taken;
      this.filled += taken;
      if (this.filled < needed) return;
      const { part } = this;
      this.part = EMPTY;
      this.filled = 0;
      if (this.awaitsPrefix) this.onPrefix(part);
      else this.onMessage(part, sentBy);
    }
  }

  onEnd(): void {
    this.handler.onEnd();
  }

  onClose(): void {
    this.hasEnded = true;
    this.handler.onClose();
  }

  private onPrefix(prefix: Buffer): void {
    this.awaitsPrefix = false;
    this.needed = prefix.readUInt32BE(1);
    if (prefix[0] !== 0) this.end('UNIMPLEMENTED', 'messages may not be compressed');
    else if (this.needed > MAX_MESSAGE_BYTES)
      this.end('RESOURCE_EXHAUSTED', `a message may have ${MAX_MESSAGE_BYTES} bytes`);
  }

  private onMessage(bytes: Buffer, sentBy: number): void {
    this.awaitsPrefix = true;
    this.needed = PREFIX_BYTES;
    let message;
    try {
      message = (this.method ? this.method.resolvedRequestType?.decode(bytes) : bytes) as Request;
    } catch {
      this.end('INVALID_ARGUMENT', 'a message cannot be decoded');
      return;
    }
    this.handler.onMessage(message, sentBy);
  }
}
