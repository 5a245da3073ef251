import { SqoinError } from '../../../foundation/util/errors.js';
import { ByteStream } from './byte-stream.js';
import type { InputFile } from './input.js';
import { MAX_PROBE_BYTES, inMib } from './limits.js';

/** Keeps the start of an input, which may be a pipe, so that it can be read in several ways before one is chosen. */
export class RewindableInput {
  private readonly chunks: AsyncIterator<Buffer>;
  private readonly kept: Buffer[] = [];
  private keptBytes = 0;

  constructor(private readonly input: InputFile) {
    this.chunks = input.bytes[Symbol.asyncIterator]();
  }

  /** The input from its start. Closing it has no effect. */
  trial(): InputFile {
    return { ...this.input, bytes: new ByteStream(this.keeping()), close: () => undefined };
  }

  /** The input from its start, for the last time. */
  final(): InputFile {
    return { ...this.input, bytes: new ByteStream(this.releasing()) };
  }

  private async *keeping(): AsyncGenerator<Buffer> {
    yield* this.kept;
    while (this.keptBytes <= MAX_PROBE_BYTES) {
      const next = await this.chunks.next();
      if (next.done) return;
      this.kept.push(next.value);
      this.keptBytes += next.value.length;
      yield next.value;
    }
    const problem = `there is no row in its first ${inMib(MAX_PROBE_BYTES)}; name the mapping with --mapping`;
    throw new SqoinError('FILE_TOO_LARGE', `${this.input.name}: ${problem}`);
  }

  private async *releasing(): AsyncGenerator<Buffer> {
    for (let chunk = this.kept.shift(); chunk; chunk = this.kept.shift()) yield chunk;
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) yield next.value;
  }
}
