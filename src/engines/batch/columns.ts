import { SqoinError } from '../../foundation/util/errors.js';
import type { Row } from './readers/row.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import { namedFields } from '../mapping/needs.js';
import { Syntax } from '../mapping/syntax.js';

interface Match {
  /** From the file's spelling to the mapping's. */
  renames: Map<string, string>;
  /** Why a name cannot be matched. */
  doubt?: string;
}

const matches = new WeakMap<readonly string[], Map<Mapping, Match>>();

const fold = (name: string): string => name.normalize('NFKC').replace(/\s+/g, ' ').trim().toLowerCase();

/** A table's row with its columns spelled as the mapping spells them. Keys in JSON are left as they are. */
export function respell({ value, columns }: Row, mapping: Mapping): Json {
  const renames = columns && matchOf(columns, mapping).renames;
  if (!renames?.size) return value;
  const respelled = new Map<string, Json>();
  for (const [key, cell] of asObject(value) ?? []) respelled.set(renames.get(key) ?? key, cell);
  return respelled;
}

/** Throws if a name in the mapping could mean more than one column. */
export function checkUnambiguous(columns: readonly string[], mapping: Mapping): void {
  const { doubt } = matchOf(columns, mapping);
  if (doubt !== undefined) throw new SqoinError('AMBIGUOUS_COLUMN', doubt);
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
      match.doubt = `the mapping's "${name}" could be the column "${alike.join('" or "')}"`;
    else if (column !== undefined && !match.renames.has(column)) match.renames.set(column, name);
  }
  return match;
}
