import { isLoopback, type Address } from '../../../foundation/http/address.js';
import type { GrpcTransport, TransportOptions } from './transport.js';

/** Only the transport in use is loaded. */
export const TRANSPORTS = {
  'grpc-js': async () => (await import('./grpc-js/transport.js')).grpcJsTransport,
  builtin: async () => (await import('./builtin/transport.js')).builtinTransport,
} satisfies Record<string, () => Promise<(options: TransportOptions) => GrpcTransport>>;

export type TransportName = keyof typeof TRANSPORTS;

/** The built-in transport is faster, but it implements only part of HTTP/2, so it is not exposed to a network. */
export const chooseTransport = (address: Address, usesTls: boolean): TransportName =>
  ('socketPath' in address || isLoopback(address.host)) && !usesTls ? 'builtin' : 'grpc-js';
