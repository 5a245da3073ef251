import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateRawSync } from 'node:zlib';
import { DICTIONARY } from '../../src/foundation/store/compressed.js';

/** Appends what each compressed value in a store's bytes stands for, so that a search for a secret can find it. */
export function withValuesDecompressed(raw) {
  const values = [...raw.matchAll(/"version\\*":2,\\*"data\\*":\\*"([\w+/=]+)\\*"}/g)].flatMap(([, data]) => {
    try {
      return inflateRawSync(Buffer.from(data, 'base64'), { dictionary: DICTIONARY }).toString();
    } catch {
      // A freed page may hold the start of one value and the end of another.
      return [];
    }
  });
  return [raw, ...values].join('\n');
}

export const dumpEmbeddedStore = (folder) =>
  withValuesDecompressed(readFileSync(join(folder, 'data.mdb'), 'latin1'));
