import { isJson } from '../../../foundation/http/media.js';
import type { Parameter } from '../../schema/parameters.js';

/** The options that tell a generated client how to write a parameter. Those that it assumes are left out. */
export type Layout = [option: string[], value: string | boolean][];

export function layoutOf({
  place,
  style,
  explode,
  allowReserved,
  mediaType,
  kind,
  source,
}: Parameter): Layout {
  if (mediaType !== undefined) return isJson(mediaType) ? [[['json'], true]] : [];
  const layout: Layout = style === 'simple' || style === 'form' ? [] : [[['style'], style]];
  const explodesUsually = place === 'query' || place === 'cookie';
  if (explode !== explodesUsually && (kind !== 'scalar' || source.has('explode') || layout.length > 0))
    layout.push([['explode'], explode]);
  if (allowReserved) layout.push([['allow', 'reserved'], true]);
  return layout;
}
