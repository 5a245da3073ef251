import { parseJson } from '../../json/parse.js';
import { writeJson } from '../../json/write.js';
import { charsetOf, toUtf8 } from '../charset.js';
import { isJson } from '../media.js';
import type { BodyCodec } from './codec.js';

export const jsonCodec: BodyCodec = {
  title: 'JSON',
  mediaType: 'application/json',
  accept: 'application/json',
  handles: isJson,
  resembles: (start) => /^\s*[{[]/.test(start),
  decode: (bytes, options) => parseJson(toUtf8(bytes, charsetOf(options.contentType)), options),
  encode: writeJson,
};
