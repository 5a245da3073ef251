import type { Json } from '../../json/value.js';

/** Converts one body format to and from the exact JSON tree that mappings and secret removal work on. */
export interface BodyCodec {
  /** The content type for an encoded body whose own content type does not name this format. */
  mediaType: string;
  /** `mediaType` is in lower case and has no parameters. */
  handles(mediaType: string): boolean;
  /** Throws a `SqoinError` if the bytes are not in this format. Without `eager`, parts may be parsed on first use. */
  decode(bytes: Buffer, options: { maxDepth: number; eager?: boolean }): Json;
  /** Throws a `SqoinError` if the result would be longer than `maxBytes`. */
  encode(value: Json, maxBytes?: number): Buffer;
}
