import { FORM } from '../media.js';
import type { BodyCodec } from './codec.js';
import { formCodec } from './form.js';
import { jsonCodec } from './json.js';
import { xmlCodec } from './xml.js';

/** The body formats that Sqoin can translate, by their names in a route's `format`. */
export const CODECS = { json: jsonCodec, xml: xmlCodec, form: formCodec } as const;
export type Format = keyof typeof CODECS;

/** Clients and servers put these content types on a body when nobody has set one. curl's is that of a form. */
export const isDefaultMediaType = (type: string): boolean =>
  type === '' || type === 'text/plain' || type === FORM;

const ALL: readonly BodyCodec[] = Object.values(CODECS);

/** Returns the codec that a media type names, unless that type may be a mere default. */
export const declaredCodec = (mediaType: string): BodyCodec | undefined =>
  isDefaultMediaType(mediaType) ? undefined : ALL.find((codec) => codec.handles(mediaType));

/** Returns the codec that is worth trying on a body, which is JSON's if the content type may be a mere default. */
export const codecFor = (mediaType: string): BodyCodec | undefined =>
  isDefaultMediaType(mediaType) ? jsonCodec : declaredCodec(mediaType);
