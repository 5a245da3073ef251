// hyparquet reads the CRC-32 in a page's header, but does not check it.
import { crc32 } from 'node:zlib';
import type { AsyncBuffer, RowGroup } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';

/** Throws if a page of the row group has a checksum that does not match its bytes. */
export async function verifyChecksums(file: AsyncBuffer, { columns }: RowGroup): Promise<void> {
  for (const { meta_data: column } of columns) {
    if (!column || column.num_values === 0n) continue;
    // Some writers give 0 for a dictionary that is absent.
    const start = Number(column.dictionary_page_offset ?? 0) || Number(column.data_page_offset);
    const end = Math.min(start + Number(column.total_compressed_size), file.byteLength);
    const view = new DataView(await file.slice(start, end));
    for (const reader = { view, offset: 0 }; reader.offset < view.byteLength - 1;) {
      // In a PageHeader, these fields are `compressed_page_size` and `crc`.
      const { field_3: size, field_4: stated } = deserializeTCompactProtocol(reader) as Record<
        string,
        unknown
      >;
      if (typeof size !== 'number' || size < 0) break;
      const page = new Uint8Array(view.buffer).subarray(reader.offset, (reader.offset += size));
      if (typeof stated !== 'number' || crc32(page) === stated >>> 0) continue;
      const name = column.path_in_schema.join('.');
      throw new Error(
        `a page of the column "${name}" has a wrong checksum; the file is damaged, so copy or export it again`,
      );
    }
  }
}
