import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { VersionedFormat } from './versioned.js';

/**
 * Text that most compressed values contain, which makes a small one a quarter smaller.
 * It is part of the stored format: values that were written with it cannot be read with any other.
 */
export const DICTIONARY = Buffer.from(
  [
    '"circumstances":{"situation":"known","variables":[],"changed":[]}"mappingVersion":"request=, response=',
    '"accept":"application/json, text/plain, */*","accept-encoding":"gzip, deflate, br","accept-language":"en-US,en;q=0.9",',
    '"user-agent":"Mozilla/5.0 (","cookie":"[REDACTED]","x-forwarded-for":"","x-request-id":"","traceparent":"00-',
    '"cache-control":"max-age=0, private, must-revalidate, no-cache","etag":"W/\\"","vary":"Accept-Encoding, Origin","server":"',
    '"transfer-encoding":"chunked","x-envoy-upstream-service-time":"","last-modified":"; charset=utf-8',
    '\\":true,\\"\\":false,\\"\\":null,\\"name\\":\\"\\",\\"created_at\\":\\"20\\",\\"url\\":\\"https://',
    '{"recording":{"id":"","at":1,"route":"default","mode":"live","caller":"","origin":"127.0.0.1:","consumerRequest":',
    '{"method":"GET","host":"","target":"/","headers":{"authorization":"[REDACTED]","x-forwarded-proto":"http"}},',
    '"serverRequest":"same","serverResponse":"same","consumerResponse":{"status":200,"headers":{"content-type":',
    '"application/json","date":" GMT"},"body":"{\\"id\\":"},"redacted":[]},"variant":""}',
  ].join(''),
);

/** Setting up deflate's full tables would take longer than compressing a small value. */
const SMALL_CHARACTERS = 8 << 10;
const FOR_SMALL = { dictionary: DICTIONARY, level: 1, windowBits: 12, memLevel: 4, chunkSize: 2048 };
const FOR_LARGE = { dictionary: DICTIONARY, level: 1 };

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
    encode(data) {
      const json = JSON.stringify(data);
      return `${prefix}${deflateRawSync(json, json.length < SMALL_CHARACTERS ? FOR_SMALL : FOR_LARGE).toString('base64')}"}`;
    },
    decode(text) {
      if (!text?.startsWith(prefix)) return older?.decode(text);
      const bytes = Buffer.from(text.slice(prefix.length, -2), 'base64');
      return JSON.parse(inflateRawSync(bytes, { dictionary: DICTIONARY }).toString()) as T;
    },
  };
}
