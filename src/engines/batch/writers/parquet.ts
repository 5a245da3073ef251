import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import type { LineWriter } from '../line-writer.js';
import { declaredColumns, type ColumnType } from './column-types.js';
import type { RowWriter, WriterOptions } from './options.js';
import { compileColumn, inferType, type Column, type SchemaElement } from './parquet-columns.js';
import { sizeOf, tableWriter, type TableFormat, type TableRow, type TableSink } from './table.js';

/**
 * A row group is built in memory, and ends at either limit. V8 lets its heap grow to several times what is alive,
 * so larger groups would raise the peak by far more than their own size.
 */
export const GROUP_ROWS = 16_384;
const GROUP_BYTES = 8 << 20;
/** The footer has 16 bytes of a column's least and greatest text, and the library rounds them from a longer prefix. */
const BOUND_CHARACTERS = 32;

const FROM_SCHEMA = 'change the value in the mapping, or the type in the schema';
const FROM_SAMPLE = 'the first rows set the type of this column, so state it in --schema';

/** Writes Parquet with Snappy compression, one row group at a time. */
export function parquetWriter(output: LineWriter, { schema, mapping, onNotice }: WriterOptions): RowWriter {
  const declared = declaredColumns(schema);
  const compile = (name: string, type: ColumnType, remedy: string) =>
    compileColumn(type, { path: [name], remedy, onNotice });
  const typed = new Map<string, Column>();
  for (const [name, type] of declared.types) if (type) typed.set(name, compile(name, type, FROM_SCHEMA));

  const format: TableFormat = {
    needsSample: (name) => !typed.has(name),
    check: (value, name) => typed.get(name)?.convert(value),
    open(names, sample) {
      const inferred = (name: string, at: number) =>
        compile(name, inferType(sample.map((row) => row[at] ?? null)), FROM_SAMPLE);
      const columns = names.map((name, at) => ({ name, column: typed.get(name) ?? inferred(name, at) }));
      return new ParquetSink(columns, output);
    },
  };
  return tableWriter(format, declared, mapping);
}

class ParquetSink implements TableSink {
  private readonly bytes = new ByteWriter();
  private readonly file: ParquetWriter;
  /** The values of the unfinished row group, by column. */
  private readonly group: { name: string; data: unknown[] }[];
  private groupRows = 0;
  private groupBytes = 0;

  constructor(
    private readonly columns: readonly { name: string; column: Column }[],
    private readonly output: LineWriter,
  ) {
    this.file = new ParquetWriter({ writer: this.bytes, schema: this.schema() });
    this.group = columns.map(({ name }) => ({ name, data: [] }));
  }

  write(row: TableRow): void {
    // Any value may be refused, so none is added until all are converted.
    const values = this.columns.map(({ column }, at) => column.convert(row[at] ?? null));
    this.group.forEach(({ data }, at) => data.push(values[at]));
    for (const value of row) this.groupBytes += sizeOf(value);
    if (++this.groupRows === GROUP_ROWS || this.groupBytes >= GROUP_BYTES) this.writeGroup();
  }

  end(): void {
    this.writeGroup();
    // Told earlier that a column is JSON, the library would serialise its text a second time.
    this.file.schema = this.schema().map((element) =>
      element.logical_type?.type === 'JSON' ? { ...element, converted_type: 'JSON' } : element,
    );
    void this.file.finish();
    this.send();
  }

  private schema(): SchemaElement[] {
    const elements = this.columns.flatMap(({ name, column }) => column.elements(name));
    return [{ name: 'root', num_children: this.columns.length }, ...elements];
  }

  /** The library returns a promise only if its byte writer does, and `ByteWriter` does not. */
  private writeGroup(): void {
    if (this.groupRows === 0) return;
    void this.file.write({ columnData: this.group, rowGroupSize: this.groupRows });
    for (const column of this.group) column.data = [];
    this.groupRows = 0;
    this.groupBytes = 0;
    this.file.row_groups.slice(-1).forEach(shortenBounds);
    this.send();
  }

  private send(): void {
    this.output.appendBytes(new Uint8Array(this.bytes.getBuffer()));
    this.bytes.index = 0;
  }
}

/** The statistics of every row group stay in memory until the footer, so they must not hold long texts. */
function shortenBounds({ columns }: ParquetWriter['row_groups'][number]): void {
  for (const { meta_data: column } of columns) {
    for (const key of ['min_value', 'max_value'] as const) {
      const bound = column?.statistics?.[key];
      if (column?.statistics && typeof bound === 'string')
        column.statistics[key] = new TextEncoder().encode(bound.slice(0, BOUND_CHARACTERS));
    }
  }
}
