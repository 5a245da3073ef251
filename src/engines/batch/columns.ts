import { SqoinError } from '../../foundation/util/errors.js';
import type { Row } from './readers/row.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import { namedFields } from '../mapping/needs.js';
import { Syntax } from '../mapping/syntax.js';

interface Match {
  /** Maps the file's spelling of a column to the mapping's. */
  renames: Map<string, string>;
  /** The error message, if a name in the mapping matches several columns. */
  ambiguity?: string;
}

const matches = new WeakMap<readonly string[], Map<Mapping, Match>>();

const fold = (name: string): string => name.normalize('NFKC').replace(/\s+/g, ' ').trim().toLowerCase();

/** Renames a row's columns to the mapping's spelling, ignoring case and spacing. JSON rows are left as they are. */
export function alignColumns({ value, columns }: Row, mapping: Mapping): Json {
  const renames = columns && matchOf(columns, mapping).renames;
  if (!renames?.size) return value;
  const aligned = new Map<string, Json>();
  for (const [key, cell] of asObject(value) ?? []) aligned.set(renames.get(key) ?? key, cell);
  return aligned;
}

/** Throws if a name in the mapping could mean more than one column. */
export function checkUnambiguous(columns: readonly string[], mapping: Mapping): void {
  const { ambiguity } = matchOf(columns, mapping);
  if (ambiguity !== undefined) throw new SqoinError('AMBIGUOUS_COLUMN', ambiguity);
}

function matchOf(columns: readonly string[], mapping: Mapping): Match {
  let byMapping = matches.get(columns);
  if (!byMapping) matches.set(columns, (byMapping = new Map<Mapping, Match>()));
  let match = byMapping.get(mapping);
  if (!match) byMapping.set(mapping, (match = matchColumns(columns, mapping)));
  return match;
}

function matchColumns(columns: readonly string[], mapping: Mapping): Match {
  const names = namedFields(new Syntax(mapping.definition));
  const spare = columns
    .filter((column) => !names.has(column))
    .map((column) => ({ column, folded: fold(column) }));
  const match: Match = { renames: new Map() };
  for (const name of names) {
    if (columns.includes(name)) continue;
    const wanted = fold(name);
    const alike = spare.filter(({ folded }) => folded === wanted).map(({ column }) => column);
    const [column] = alike;
    if (alike.length > 1)
      match.ambiguity = `the mapping's "${name}" could be the column "${alike.join('" or "')}"`;
    else if (column !== undefined && !match.renames.has(column)) match.renames.set(column, name);
  }
  return match;
}
