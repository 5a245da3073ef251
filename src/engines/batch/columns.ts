import { SqoinError } from '../../foundation/util/errors.js';
import { matchNames, type ColumnMatch } from './readers/column-names.js';
import type { Row } from './readers/row.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import { namedFields } from '../mapping/needs.js';
import { Syntax } from '../mapping/syntax.js';

const matches = new WeakMap<readonly string[], Map<Mapping, ColumnMatch>>();

/** Renames a row's columns to the mapping's spelling, ignoring case and word breaks. JSON rows are left as they are. */
export function alignColumns({ value, columns }: Row, mapping: Mapping): Json {
  const renames = columns && matchOf(columns, mapping).renames;
  if (!renames?.size) return value;
  const aligned = new Map<string, Json>();
  asObject(value)?.forEach((cell, key) => aligned.set(renames.get(key) ?? key, cell));
  return aligned;
}

/** Throws if a name in the mapping could mean more than one column. */
export function checkUnambiguous(columns: readonly string[], mapping: Mapping): void {
  const { ambiguity } = matchOf(columns, mapping);
  if (ambiguity !== undefined) throw new SqoinError('AMBIGUOUS_COLUMN', ambiguity);
}

function matchOf(columns: readonly string[], mapping: Mapping): ColumnMatch {
  let byMapping = matches.get(columns);
  if (!byMapping) matches.set(columns, (byMapping = new Map<Mapping, ColumnMatch>()));
  let match = byMapping.get(mapping);
  if (!match)
    byMapping.set(mapping, (match = matchNames(columns, namedFields(new Syntax(mapping.definition)))));
  return match;
}
