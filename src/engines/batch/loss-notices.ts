import { formatPath, type JsonPath } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import { alignColumns } from './columns.js';
import { describePlace, type Row } from './readers/row.js';

const MAX_NOTICES = 20;

/** All elements of a list count as one field. */
const fieldOf = (path: JsonPath): string => formatPath(path).replace(/\[\d+\]/g, '[*]');

/** Returns a function that names the fields that a mapping with `unknown: report` drops from a row, each only once. */
export function createLossReporter(onNotice: (message: string) => void) {
  const reported = new Set<string>();
  return (row: Row, mapping: Mapping): void => {
    if (mapping.unknown !== 'report' || reported.size >= MAX_NOTICES) return;
    for (const field of mapping.unaccounted(alignColumns(row, mapping)).map(fieldOf)) {
      if (reported.has(field)) continue;
      reported.add(field);
      const advice = 'add a rule for it, list it under `ignore`, or set `unknown: refuse`';
      onNotice(`${describePlace(row.place)}: the mapping does not know ${field}, and drops it; ${advice}`);
    }
  };
}
