import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { tlsOptions, type Certificates } from '../../foundation/http/listen.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { messageOf } from '../../foundation/util/errors.js';
import { EnvoyAdapter, type AdapterOptions } from './adapter.js';
import { HealthService } from './health.js';
import { PROCESS_PATH } from './protocol.js';
import { ACCESS_LOG_PATH } from './tap/access-log.js';
import { TRANSPORTS, type TransportName } from './transport/choose.js';
import type {
  GrpcConnection,
  GrpcTransport,
  MethodHandler,
  TransportOptions,
} from './transport/transport.js';

export interface ExtProcServerOptions extends AdapterOptions, Pick<TransportOptions, 'hasPeers'> {
  certificates: Certificates | undefined;
  onRead: (byteCount: number) => void;
}

/** This is long enough for a call to arrive that Envoy started before it saw the GOAWAY. */
const QUIET_MS = 50;

/** Serves ext_proc, the tap's access log and gRPC health checks on the connections that it is given. */
export class ExtProcServer {
  /** Takes a socket that has not been read from. */
  readonly accept: (socket: Socket) => void;
  private readonly health = new HealthService();
  private readonly connections = new Set<GrpcConnection>();
  private isDraining = false;

  static async create(transport: TransportName, options: ExtProcServerOptions): Promise<ExtProcServer> {
    return new ExtProcServer(await TRANSPORTS[transport](), options);
  }

  private constructor(
    createTransport: (options: TransportOptions) => GrpcTransport,
    private readonly options: ExtProcServerOptions,
  ) {
    const { certificates, hasPeers, log, onRead } = options;
    const transport = createTransport({
      methods: new Map<string, MethodHandler<never, object>>([
        [PROCESS_PATH, (call) => new EnvoyAdapter(call, options)],
        ['/grpc.health.v1.Health/Check', this.health.check],
        ['/grpc.health.v1.Health/Watch', this.health.watch],
      ]),
      rawMethods: new Map([[ACCESS_LOG_PATH, options.tap.streamAccessLogs]]),
      hasPeers,
      onFault: (error) =>
        warnRarely(log, 'extproc', { error: messageOf(error) }, 'A connection to ext_proc was dropped'),
    });
    const serve = (socket: Socket) => {
      const connection = transport(socket);
      this.connections.add(connection);
      socket.on('data', (chunk) => onRead(chunk.length));
      socket.on('close', () => this.connections.delete(connection)).resume();
      if (this.isDraining) connection.retire();
    };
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
      quietChecks = this.options.load.inFlight === 0 ? quietChecks + 1 : 0;
    }
    await this.options.tap.drain();
    for (const connection of this.connections) connection.close();
  }
}
