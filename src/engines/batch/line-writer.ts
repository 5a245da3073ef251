import type { Writable } from 'node:stream';
import { codeOf } from '../../foundation/util/errors.js';
import { unwritable } from './atomic-file.js';

const BATCH_CHARACTERS = 1 << 16;

/** Writes lines in batches, and no faster than the stream takes them. */
export class LineWriter {
  private batch = '';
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

  async write(line: string): Promise<void> {
    // The callback runs when the input pauses, so a slow pipe gets its output line by line.
    if (this.batch === '') setImmediate(() => this.send());
    this.batch += `${line}\n`;
    if (this.batch.length + this.unwritten >= BATCH_CHARACTERS) await this.flush();
  }

  /** Resolves to `isWanted` when the stream has taken everything. */
  async flush(): Promise<boolean> {
    this.send();
    await this.written;
    return this.isWanted;
  }

  private send(): void {
    const { batch } = this;
    this.batch = '';
    if (batch === '' || this.failure) return;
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
