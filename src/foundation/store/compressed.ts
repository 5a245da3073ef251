import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import type { VersionedFormat } from './versioned.js';

/** Brotli's fastest level halves typical JSON, in less time than deflate needs to set itself up. */
const FASTEST = { chunkSize: 2048, params: { [constants.BROTLI_PARAM_QUALITY]: 0 } };

/**
 * Like `versioned`, but the value is compressed. The result is still JSON with a version, so a release that does not
 * know this version skips it. `older` reads the values that an earlier release wrote.
 */
export function compressed<T>(
  version: number,
  older?: Pick<VersionedFormat<T>, 'decode'>,
): VersionedFormat<T> {
  const prefix = `{"version":${version},"data":"`;
  return {
    encode: (data) => `${prefix}${brotliCompressSync(JSON.stringify(data), FASTEST).toString('base64')}"}`,
    decode: (text) =>
      text?.startsWith(prefix)
        ? (JSON.parse(
            brotliDecompressSync(Buffer.from(text.slice(prefix.length, -2), 'base64')).toString(),
          ) as T)
        : older?.decode(text),
  };
}
