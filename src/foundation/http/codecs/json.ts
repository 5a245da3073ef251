import { parseJson } from '../../json/parse.js';
import { writeJson } from '../../json/write.js';
import { isJson } from '../media.js';
import type { BodyCodec } from './codec.js';

export const jsonCodec: BodyCodec = {
  mediaType: 'application/json',
  handles: isJson,
  decode: parseJson,
  encode: writeJson,
};
