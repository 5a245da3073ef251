import type { Json } from '../../json/value.js';

/** What a route says about a format that leaves the shape of its tree open. */
export interface TreeOptions {
  /** These elements or form fields are lists even when they occur once. An entry is `name` or `parent/name`. */
  lists?: readonly string[] | undefined;
  /** The prefix that each XML namespace has in the tree, whichever one a document uses. */
  namespaces?: Readonly<Record<string, string>> | undefined;
}

export interface DecodeOptions extends TreeOptions {
  maxDepth: number;
  /** Without this, parts may be parsed on first use. */
  eager?: boolean;
  /** The whole header, whose `charset` counts. */
  contentType?: string | undefined;
}

/** Converts one body format to and from the exact JSON tree that mappings work on. */
export interface BodyCodec {
  /** The format's name in messages. */
  title: string;
  /** The content type for an encoded body whose own content type does not name this format. */
  mediaType: string;
  /** The `accept` header that asks for this format. */
  accept: string;
  /** `mediaType` is in lower case and has no parameters. */
  handles(mediaType: string): boolean;
  /** Whether a body that starts with this text is meant to be in this format, where no content type says so. */
  resembles(start: string): boolean;
  /** Throws a `SqoinError` if the bytes are not in this format. */
  decode(bytes: Buffer, options: DecodeOptions): Json;
  /** Writes UTF-8. Throws a `SqoinError` if the format cannot hold the value, or the result would pass `maxBytes`. */
  encode(value: Json, maxBytes?: number, options?: TreeOptions): Buffer;
}
