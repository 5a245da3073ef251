import { inflateRawSync } from 'node:zlib';
import { codeOf } from '../../../foundation/util/errors.js';

const END_OF_DIRECTORY = Buffer.from('504b0506', 'hex');
const DEFLATED = 8;
/** This value in a size field means that the real size is in the ZIP64 extra field. */
const ZIP64 = 0xffffffff;

/**
 * Whether an archive unpacks to more than `maxBytes`. The sizes that it states may be false,
 * so each entry is also unpacked under a cap. Throws if the archive is damaged.
 */
export function unpacksToMoreThan(zip: Buffer, maxBytes: number): boolean {
  const end = zip.lastIndexOf(END_OF_DIRECTORY);
  if (end === -1) throw new Error('the archive is cut short');
  let bytesLeft = maxBytes;
  let entry = zip.readUInt32LE(end + 16);
  for (let count = zip.readUInt16LE(end + 8); count > 0; count--) {
    const header = zip.readUInt32LE(entry + 42);
    const stated = zip.readUInt32LE(header + 22);
    if (stated !== ZIP64 && stated > bytesLeft) return true;
    if (zip.readUInt16LE(header + 8) === DEFLATED) {
      const data = zip.subarray(header + 30 + zip.readUInt16LE(header + 26) + zip.readUInt16LE(header + 28));
      try {
        bytesLeft -= inflateRawSync(data, { maxOutputLength: Math.max(bytesLeft, 1) }).length;
      } catch (error) {
        if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return true;
        throw error;
      }
    }
    entry += 46 + zip.readUInt16LE(entry + 28) + zip.readUInt16LE(entry + 30) + zip.readUInt16LE(entry + 32);
  }
  return false;
}
