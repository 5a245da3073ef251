import type { Duplex } from 'node:stream';

export const GRPC_STATUS = {
  OK: 0,
  INVALID_ARGUMENT: 3,
  NOT_FOUND: 5,
  RESOURCE_EXHAUSTED: 8,
  UNIMPLEMENTED: 12,
};
export type GrpcStatus = keyof typeof GRPC_STATUS;

/** Envoy's buffer decides how much of a body comes at once, so this only has to be above any sane buffer size. */
export const MAX_MESSAGE_BYTES = 128 << 20;

/** A connection is pinged at most this often while it has calls. */
export const PING_EVERY_MS = 50;

/** The server's side of one gRPC call. Once it has ended, from either side, writing to it does nothing. */
export interface GrpcCall<Response> {
  /** Returns a header of the call. */
  metadata(name: string): string | undefined;
  write(message: Response): void;
  end(status?: GrpcStatus, message?: string): void;
}

export interface CallHandler<Request> {
  /**
   * `sentBy` is a time, on the clock of `performance.now()`, by which the client is known to have sent the message.
   * A backlog sits in Envoy's buffers where Sqoin cannot see it, but the reply to a ping joins the end of that
   * backlog. So a message that is read while a ping is unanswered has waited since that ping.
   */
  onMessage(message: Request, sentBy: number): void;
  /** The client will send no more messages. */
  onEnd(): void;
  /** The call has ended, from either side. */
  onClose(): void;
}

export type MethodHandler<Request, Response> = (call: GrpcCall<Response>) => CallHandler<Request>;

export interface TransportOptions {
  /** The methods to serve, by path, such as `/grpc.health.v1.Health/Check`. Their types are in proto/ext_proc.binpb. */
  methods: ReadonlyMap<string, MethodHandler<never, object>>;
  /** These methods get each message as bytes, and send none. */
  rawMethods?: ReadonlyMap<string, MethodHandler<Buffer, never>>;
  /** Other processes take connections too, and can share the work only if Envoy opens several. */
  hasPeers: boolean;
  /** A connection has been dropped for this reason. */
  onFault: (error: unknown) => void;
}

export interface GrpcConnection {
  /** Asks the client to start no more calls here. Those that are open or on their way are still served. */
  retire(): void;
  close(): void;
}

/** Serves gRPC on a connected socket, from which TLS has already been removed. */
export type GrpcTransport = (socket: Duplex) => GrpcConnection;
