import { FORM } from '../media.js';
import type { BodyCodec } from './codec.js';
import { jsonCodec } from './json.js';

/** The body formats that Sqoin can translate and record. */
const CODECS: readonly BodyCodec[] = [jsonCodec];

/** Clients and servers put these content types on JSON when nobody has set one. */
const DEFAULT_MEDIA_TYPES = new Set(['', 'text/plain', FORM]);

/** Returns the codec that a media type names. */
export const declaredCodec = (mediaType: string): BodyCodec | undefined =>
  CODECS.find((codec) => codec.handles(mediaType));

/** Returns the codec that is worth trying on a body, which is JSON's if the content type may be a mere default. */
export const codecFor = (mediaType: string): BodyCodec | undefined =>
  declaredCodec(mediaType) ?? (DEFAULT_MEDIA_TYPES.has(mediaType) ? jsonCodec : undefined);

/** Returns the codec for a body that has to be read or written whatever its content type says. */
export const codecOrJson = (mediaType: string): BodyCodec => declaredCodec(mediaType) ?? jsonCodec;
