import type { Http2Session } from 'node:http2';
import type { Duplex } from 'node:stream';
import { Server, ServerCredentials, type ServerDuplexStream } from '@grpc/grpc-js';
import {
  loadFileDescriptorSetFromBuffer,
  type MethodDefinition,
  type ServiceDefinition,
} from '@grpc/proto-loader';
import { readDescriptors } from '../../protocol.js';
import {
  GRPC_STATUS,
  MAX_MESSAGE_BYTES,
  PING_EVERY_MS,
  type GrpcConnection,
  type GrpcTransport,
  type MethodHandler,
  type TransportOptions,
} from '../transport.js';
import { GoawaySocket } from './goaway-socket.js';

type Method = Pick<MethodDefinition<object, object>, 'path' | 'requestDeserialize' | 'responseSerialize'> & {
  handler: MethodHandler<never, object>;
};

/**
 * Envoy ends every call with a stream reset. Node takes a burst of 1,000 resets for a rapid-reset attack and drops the
 * connection with its requests, so each connection is retired before it has had that many calls.
 */
const CALLS_PER_CONNECTION = 900;

const SERVER_OPTIONS = {
  'grpc.enable_channelz': 0,
  'grpc.max_receive_message_length': MAX_MESSAGE_BYTES,
};

/** Serves gRPC with grpc-js, on Node's HTTP/2 server. */
export function grpcJsTransport({ methods, rawMethods, onFault }: TransportOptions): GrpcTransport {
  const definitions = loadFileDescriptorSetFromBuffer(readDescriptors(), { longs: Number });
  const served = [...methods].map(([path, handler]): Method => {
    const [, service = '', name = ''] = path.split('/');
    return { ...(definitions[service] as ServiceDefinition)[name], handler } as Method;
  });
  for (const [path, handler] of rawMethods ?? [])
    served.push({
      path,
      handler,
      requestDeserialize: (bytes) => bytes,
      responseSerialize: () => Buffer.alloc(0),
    });
  return (socket) => {
    // Node drops such a connection in silence, which would hide a cluster that lacks `http2_protocol_options`.
    socket.once('data', (chunk: Buffer) => {
      if (!'PRI'.startsWith(chunk.toString('latin1', 0, 3)))
        onFault(new Error('this port speaks gRPC over HTTP/2'));
    });
    return new GrpcJsConnection(socket, served);
  };
}

/** Each connection has a `Server` of its own, because grpc-js does not tell a call which connection it came on. */
class GrpcJsConnection implements GrpcConnection {
  private readonly server = new Server(SERVER_OPTIONS);
  private readonly socket: GoawaySocket;
  private session: Http2Session | undefined;
  private callCount = 0;
  private pingedAt = -Infinity;
  private awaitsPong = false;
  private isRetired = false;

  constructor(socket: Duplex, methods: readonly Method[]) {
    for (const { path, handler, responseSerialize, requestDeserialize } of methods) {
      const serve = (stream: ServerDuplexStream<object, object>) => this.serve(stream, handler);
      // On the wire, a unary call is a stream with one message in each direction.
      this.server.register(path, serve, responseSerialize, requestDeserialize, 'bidi');
    }
    this.socket = new GoawaySocket(socket);
    this.server.createConnectionInjector(ServerCredentials.createInsecure()).injectConnection(this.socket);
    socket.on('close', () => this.close());
  }

  retire(): void {
    if (this.isRetired) return;
    this.isRetired = true;
    this.socket.sendShutdownNotice();
    // Once the client has answered a ping, all its calls have arrived. The final GOAWAY also lifts Node's reset limit.
    this.ping(() => this.server.tryShutdown(() => undefined));
  }

  close(): void {
    this.server.forceShutdown();
  }

  private serve(stream: ServerDuplexStream<object, object>, createHandler: Method['handler']): void {
    this.session ??= sessionOf(stream);
    if (++this.callCount === CALLS_PER_CONNECTION) this.retire();
    let hasEnded = false;
    const handler = createHandler({
      metadata: (name) => stream.metadata.get(name)[0]?.toString(),
      write(message) {
        if (!hasEnded) stream.write(message);
      },
      end(status = 'OK', details = '') {
        if (hasEnded) return;
        if (status === 'OK') stream.end();
        else stream.emit('error', { code: GRPC_STATUS[status], details });
        close();
      },
    });
    const close = () => {
      if (hasEnded) return;
      hasEnded = true;
      handler.onClose();
    };
    stream.on('data', (message: object) => {
      if (!hasEnded) handler.onMessage(message as never, this.sentBy());
    });
    stream.on('end', () => handler.onEnd()).on('cancelled', close);
  }

  private sentBy(): number {
    const { readAt } = this.socket;
    if (this.awaitsPong) return this.pingedAt;
    if (readAt - this.pingedAt >= PING_EVERY_MS) {
      this.pingedAt = performance.now();
      this.awaitsPong = this.ping(() => (this.awaitsPong = false));
    }
    return readAt;
  }

  private ping(onPong: () => void): boolean {
    return this.session?.destroyed === false && this.session.ping(onPong);
  }
}

/** grpc-js has no public way to send a ping. The transports' contract test fails if these fields go away. */
const sessionOf = (stream: object): Http2Session | undefined =>
  (stream as { call?: { stream?: { session?: Http2Session } } }).call?.stream?.session;
