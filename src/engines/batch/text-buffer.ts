const USUAL_BYTES = 1 << 17;
/** Up to this length, a loop in JavaScript is quicker than a call to Node's encoder. */
const SHORT_TEXT = 64;
const TWO_BYTE_END = 0x800;

/** The characters below U+0800 that a format writes as they are, as a table of ones and zeros. */
export type CharacterSet = Uint8Array;

export function charactersMatching(pattern: RegExp): CharacterSet {
  return new Uint8Array(TWO_BYTE_END).map((_, code) => Number(pattern.test(String.fromCharCode(code))));
}

const ANY = new Uint8Array(TWO_BYTE_END).fill(1);

/** Collects text as UTF-8. That is quicker than joining the many short cells of a table into one string first. */
export class TextBuffer {
  private bytes = Buffer.allocUnsafe(USUAL_BYTES);
  /** The number of bytes. Setting an earlier value takes back what was appended since. */
  length = 0;

  append(text: string): void {
    if (this.appendIfIn(ANY, text)) return;
    this.reserve(Buffer.byteLength(text));
    this.length += this.bytes.write(text, this.length);
  }

  appendByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  /** Checks and copies in one pass. Returns false, and appends nothing, if the text is long or has another character. */
  appendIfIn(allowed: CharacterSet, text: string): boolean {
    const count = text.length;
    if (count > SHORT_TEXT) return false;
    this.reserve(count * 2);
    const { bytes } = this;
    let end = this.length;
    for (let at = 0; at < count; at++) {
      const code = text.charCodeAt(at);
      if (code >= TWO_BYTE_END || allowed[code] === 0) return false;
      if (code < 0x80) bytes[end++] = code;
      else {
        bytes[end++] = 0xc0 | (code >> 6);
        bytes[end++] = 0x80 | (code & 0x3f);
      }
    }
    this.length = end;
    return true;
  }

  /** Returns a copy of the bytes, and empties the buffer. */
  take(): Buffer {
    const taken = Buffer.from(this.bytes.subarray(0, this.length));
    this.length = 0;
    return taken;
  }

  private reserve(byteCount: number): void {
    if (this.length + byteCount <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe((this.length + byteCount) * 2);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
