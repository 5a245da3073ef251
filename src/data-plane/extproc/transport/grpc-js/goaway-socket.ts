import { Duplex } from 'node:stream';

/** A GOAWAY frame with the highest stream id and no error, which RFC 9113 (section 6.8) defines as a shutdown notice. */
const SHUTDOWN_NOTICE = Buffer.from('000008' + '07' + '00' + '00000000' + '7fffffff' + '00000000', 'hex');

/**
 * Sits between a socket and Node's HTTP/2 server in order to send a shutdown notice, for which Node has no API.
 * Node's own GOAWAY discards the streams that are already on their way, and Envoy would fail their requests.
 * Node writes only whole frames in each batch, so the notice can go between any two batches.
 */
export class GoawaySocket extends Duplex {
  /** When the bytes that are being handled were read, on the clock of `performance.now()`. */
  readAt = 0;

  constructor(private readonly socket: Duplex) {
    super();
    socket.on('data', (chunk) => {
      this.readAt = performance.now();
      if (!this.push(chunk)) socket.pause();
    });
    socket.on('error', () => socket.destroy()).on('close', () => this.destroy());
  }

  sendShutdownNotice(): void {
    if (this.writable) this.write(SHUTDOWN_NOTICE);
  }

  override _read(): void {
    this.socket.resume();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.socket.cork();
    for (const { chunk } of chunks) this.socket.write(chunk);
    // Node reuses these buffers once it is told that they are written.
    this.socket.write('', () => done());
    this.socket.uncork();
  }

  override _final(done: () => void): void {
    this.socket.end(done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    done(error);
  }
}
