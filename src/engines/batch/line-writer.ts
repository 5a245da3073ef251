import type { Writable } from 'node:stream';
import { codeOf } from '../../foundation/util/errors.js';
import { unwritable } from './atomic-file.js';
import { TextBuffer } from './text-buffer.js';

const BATCH_BYTES = 1 << 16;

/** Writes lines or other output in batches, and no faster than the stream takes them. */
export class LineWriter {
  private readonly batch = new TextBuffer();
  private written: Promise<void> = Promise.resolve();
  private failure: Error | undefined;
  private unwritten = 0;

  constructor(private readonly stream: Writable) {
    // Errors are handled in the write callback. The stream also emits them, which unhandled would end the process.
    stream.once('error', () => undefined);
  }

  /** False once the reader has gone away, as `head` does. */
  get isWanted(): boolean {
    if (this.failure && codeOf(this.failure) !== 'EPIPE') throw unwritable('the output', this.failure);
    return !this.failure;
  }

  /** True if the caller should wait for `flush` before it appends more. */
  get needsFlush(): boolean {
    return this.batch.length + this.unwritten >= BATCH_BYTES || this.failure !== undefined;
  }

  async write(line: string): Promise<void> {
    this.text.append(`${line}\n`);
    if (this.needsFlush) await this.flush();
  }

  /** The buffer to append to. Ask for it again for each line, as that is what schedules the sending. */
  get text(): TextBuffer {
    // The callback runs when the input pauses, so a slow pipe gets its output line by line.
    if (this.batch.length === 0) setImmediate(() => this.sendBatch());
    return this.batch;
  }

  appendBytes(bytes: Uint8Array): void {
    this.sendBatch();
    this.send(bytes);
  }

  /** Resolves to `isWanted` when the stream has taken everything. */
  async flush(): Promise<boolean> {
    this.sendBatch();
    await this.written;
    return this.isWanted;
  }

  private sendBatch(): void {
    this.send(this.batch.take());
  }

  private send(batch: Uint8Array): void {
    if (batch.length === 0 || this.failure) return;
    this.unwritten += batch.length;
    this.written = new Promise((resolve) => {
      this.stream.write(batch, (error) => {
        this.unwritten -= batch.length;
        this.failure ??= error ?? undefined;
        resolve();
      });
    });
  }
}
