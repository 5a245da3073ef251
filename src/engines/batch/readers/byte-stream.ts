/** Bytes that can be looked at before they are read, since a pipe cannot be rewound. */
export class ByteStream implements AsyncIterable<Buffer> {
  private readonly chunks: AsyncIterator<Buffer>;
  private head: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** Buffers unread bytes until `isEnough` is satisfied or the stream ends, and returns them without consuming them. */
  async peek(isEnough: (head: Buffer) => boolean): Promise<Buffer> {
    while (!isEnough(this.head)) {
      const next = await this.chunks.next();
      if (next.done) break;
      this.head = Buffer.concat([this.head, next.value]);
    }
    return this.head;
  }

  /** Discards bytes that `peek` has returned. */
  skip(byteCount: number): void {
    this.head = this.head.subarray(byteCount);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    if (this.head.length > 0) yield this.head;
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) yield next.value;
  }
}
