import hpack from 'hpack.js';
import { messageOf } from '../../../../foundation/util/errors.js';
import { EMPTY, Flag, FrameType, ProtocolViolation, contentOf, type Http2Frame } from './frames.js';

const TABLE_BYTES = 4096;
const MAX_BLOCK_BYTES = 64 << 10;

export interface HeaderBlock {
  streamId: number;
  endsStream: boolean;
  headers: Map<string, string>;
}

/** Joins a HEADERS frame with its continuations, and decodes them. One table serves the whole connection. */
export class HeaderBlockReader {
  private readonly decoder = hpack.decompressor.create({ table: { maxSize: TABLE_BYTES } });
  private first: Http2Frame | undefined;
  private bytes: Buffer = EMPTY;

  /** Every frame passes here, since none may come between the parts of a block. Returns the block that it completes. */
  read(frame: Http2Frame): HeaderBlock | undefined {
    const { type, flags, streamId } = frame;
    if (this.first?.streamId !== (type === FrameType.CONTINUATION ? streamId : undefined))
      throw new ProtocolViolation('PROTOCOL_ERROR', 'a header block is broken up');
    if (type === FrameType.HEADERS) this.first = frame;
    if (!this.first) return undefined;

    this.bytes = type === FrameType.HEADERS ? contentOf(frame) : Buffer.concat([this.bytes, frame.payload]);
    if (this.bytes.length > MAX_BLOCK_BYTES)
      throw new ProtocolViolation('ENHANCE_YOUR_CALM', `more than ${MAX_BLOCK_BYTES} bytes of headers`);
    if (!(flags & Flag.END_HEADERS)) return undefined;
    const endsStream = (this.first.flags & Flag.END_STREAM) !== 0;
    this.first = undefined;
    return { streamId, endsStream, headers: this.decode() };
  }

  private decode(): Map<string, string> {
    const headers = new Map<string, string>();
    try {
      this.decoder.write(this.bytes);
      this.decoder.execute();
    } catch (error) {
      throw new ProtocolViolation('COMPRESSION_ERROR', messageOf(error));
    }
    for (let header; (header = this.decoder.read() as { name: string; value: string } | null);)
      headers.set(header.name, header.value);
    return headers;
  }
}

/** Sets the peer's table to nothing, which suits any size that it may have asked for. */
const NO_TABLE = '\x20';
const LITERAL = '\0';

/** For short texts in ASCII, whose lengths fit in one byte. */
export function headerBlock(headers: Readonly<Record<string, string>>): Buffer {
  const text = (value: string) => String.fromCharCode(value.length) + value;
  const lines = Object.entries(headers).map(([name, value]) => LITERAL + text(name) + text(value));
  return Buffer.from(NO_TABLE + lines.join(''), 'latin1');
}
