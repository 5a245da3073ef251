import { formatPath, type JsonPath } from '../../json/value.js';
import { SqoinError } from '../../util/errors.js';

/** Collects the text of an encoded body, and stops as soon as it is too long. */
export class TextWriter {
  private text = '';
  private size = 0;

  constructor(
    private readonly format: string,
    private readonly maxBytes: number,
  ) {}

  get isEmpty(): boolean {
    return this.size === 0;
  }

  append(text: string): void {
    this.text += text;
    this.size += Buffer.byteLength(text);
    if (this.size > this.maxBytes)
      throw new SqoinError('OUTPUT_TOO_LARGE', `the result is larger than ${this.maxBytes} bytes`);
  }

  refusal(path: JsonPath, reason: string): SqoinError {
    const place = formatPath(path).slice(0, 200);
    return new SqoinError('UNWRITABLE', `${place} cannot be written as ${this.format}: ${reason}`);
  }

  finish(): Buffer {
    return Buffer.from(this.text);
  }
}
