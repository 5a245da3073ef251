import protobuf, { type Root } from 'protobufjs';
import 'protobufjs/ext/descriptor/index.js';
import { readDescriptors } from '../../protocol.js';
import type { GrpcTransport, TransportOptions } from '../transport.js';
import { BuiltinCall, refuseCall } from './call.js';
import { Http2Connection } from './connection.js';

/** With more calls than this at once, Envoy opens another connection, which another worker process can take. */
const STREAMS_BESIDE_PEERS = 16;

/** Looks up a method's message types by its path. */
export function loadMethod(path: string, root = loadRoot()): protobuf.Method {
  const method = root.lookup(path.slice(1).replace('/', '.')) as protobuf.Method;
  method.resolve();
  return method;
}

const loadRoot = () =>
  (protobuf.Root as unknown as { fromDescriptor(bytes: Buffer): Root }).fromDescriptor(readDescriptors());

/** Serves gRPC on the small HTTP/2 server in this folder. docs/internals/architecture.md says why it exists. */
export function builtinTransport({
  methods,
  rawMethods,
  hasPeers,
  onFault,
}: TransportOptions): GrpcTransport {
  const root = loadRoot();
  const served = new Map(
    [...methods].map(([path, handler]) => [path, { types: loadMethod(path, root), handler }]),
  );
  return (socket) =>
    new Http2Connection(socket, {
      advisedStreams: hasPeers ? STREAMS_BESIDE_PEERS : undefined,
      onFault,
      onStream(stream, headers) {
        const path = headers.get(':path') ?? '';
        const rawHandler = rawMethods?.get(path);
        if (rawHandler) return new BuiltinCall(stream, undefined, rawHandler, headers);
        const method = served.get(path);
        if (method) return new BuiltinCall(stream, method.types, method.handler, headers);
        refuseCall(stream);
        return undefined;
      },
    });
}
