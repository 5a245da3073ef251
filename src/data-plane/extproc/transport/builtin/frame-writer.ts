import type { Duplex } from 'node:stream';
import { frameHeader } from './frames.js';

/** Up to this size, one copy costs less than handing the socket each piece. */
const MAX_JOINED_BYTES = 64 << 10;
const MAX_UNSENT_BYTES = 1 << 20;

/** Gathers the frames of one turn of the event loop into one write. Under load that saves most system calls. */
export class FrameWriter {
  private pieces: Buffer[] = [];
  private size = 0;

  constructor(private readonly socket: Duplex) {
    socket.on('drain', () => socket.resume());
  }

  add(type: number, flags: number, streamId: number, payload: Buffer): void {
    if (this.pieces.length === 0) setImmediate(() => this.flush());
    this.pieces.push(frameHeader(type, flags, streamId, payload.length), payload);
    this.size += payload.length;
  }

  flush(): void {
    const { socket, pieces, size } = this;
    this.pieces = [];
    this.size = 0;
    if (pieces.length === 0 || !socket.writable) return;
    socket.cork();
    for (const piece of size <= MAX_JOINED_BYTES ? [Buffer.concat(pieces)] : pieces) socket.write(piece);
    socket.uncork();
    // Reading stops while a peer does not read its replies, which bounds the memory that they take.
    if (socket.writableLength > MAX_UNSENT_BYTES) socket.pause();
  }
}
