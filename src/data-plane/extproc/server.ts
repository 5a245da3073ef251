import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { messageOf } from '../../foundation/util/errors.js';
import type { Gateway } from '../gateway/gateway.js';
import { tlsOptions, type Certificates } from '../../foundation/http/listen.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { Call, refuseCall } from './transport/builtin/call.js';
import { Http2Connection, type ConnectionOptions } from './transport/builtin/connection.js';
import { Health } from './health.js';
import { loadMethods } from './protocol.js';
import { standbyStreamOf } from './standby.js';
import { ProcessingStream, type ProcessingCall } from './stream.js';

export interface ProcessorOptions {
  certificates: Certificates | undefined;
  /** Asked for each exchange, so that a reload takes effect at once. */
  gateway: () => Gateway;
  /** Other processes take connections too, and can only share the work if Envoy opens several. */
  hasPeers: boolean;
  onRead: (byteCount: number) => void;
}

/** Long enough for a stream that Envoy opened before it saw the GOAWAY to arrive. */
const QUIET_MS = 50;
const STREAMS_BESIDE_PEERS = 16;

/** Serves ext_proc on the connections that it is given. */
export class Processor {
  /** Takes a socket that has not been read from. */
  readonly accept: (socket: Socket) => void;
  private readonly methods = loadMethods();
  private readonly health = new Health();
  private readonly connections = new Set<Http2Connection>();
  private openStreams = 0;
  private isDraining = false;

  constructor(private readonly options: ProcessorOptions) {
    const { certificates } = options;
    const serve = (socket: Socket) => this.serve(socket);
    const server = certificates
      ? createTlsServer({ ...tlsOptions(certificates), ALPNProtocols: ['h2'] }, serve)
      : createServer(serve);
    this.accept = (socket) => server.emit('connection', socket.setNoDelay(true));
  }

  /** Gives the exchanges under way `timeoutMs` to finish. */
  async drain(timeoutMs: number): Promise<void> {
    const deadline = Date.now() + timeoutMs;
    this.isDraining = true;
    this.health.stopServing();
    for (const connection of this.connections) connection.retire();
    for (let quietChecks = 0; quietChecks < 2 && Date.now() < deadline;) {
      await sleep(QUIET_MS);
      quietChecks = this.openStreams === 0 ? quietChecks + 1 : 0;
    }
    for (const connection of this.connections) connection.close();
  }

  private serve(socket: Socket): void {
    const { gateway, hasPeers, onRead } = this.options;
    const connection = new Http2Connection(socket, {
      onStream: this.onStream,
      advisedStreams: hasPeers ? STREAMS_BESIDE_PEERS : undefined,
      onFault: (error) =>
        warnRarely(
          gateway().services.log,
          'extproc',
          { error: messageOf(error) },
          'A connection to ext_proc was dropped',
        ),
    });
    this.connections.add(connection);
    socket.on('data', (chunk) => onRead(chunk.length));
    socket.on('close', () => this.connections.delete(connection)).resume();
    if (this.isDraining) connection.retire();
  }

  private readonly onStream: ConnectionOptions['onStream'] = (stream, metadata) => {
    const method = this.methods.get(metadata.get(':path') ?? '');
    if (method?.name === 'Check') return new Call(stream, method, this.health.check);
    if (method?.name === 'Watch') return new Call(stream, method, this.health.watch);
    if (method?.name !== 'Process') {
      refuseCall(stream);
      return undefined;
    }
    this.openStreams++;
    return new Call(
      stream,
      method,
      (call: ProcessingCall) =>
        new ProcessingStream(
          call,
          this.options.gateway(),
          standbyStreamOf(metadata),
          () => this.openStreams--,
        ),
    );
  };
}
