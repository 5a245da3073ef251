export interface ColumnMatch {
  /** Maps the file's spelling of a column to the mapping's. */
  renames: Map<string, string>;
  /** The error message, if a name in the mapping matches several columns. */
  ambiguity?: string;
}

const ignoringCase = (name: string): string =>
  name.normalize('NFKC').replace(/\s+/g, ' ').trim().toLowerCase();

/** Other signs tell columns apart, as in `Price $` and `Price €`, and so does a break between digits. */
const ignoringBreaks = (name: string): string =>
  ignoringCase(name).replace(/(?<=\p{L})[ _.-]+(?=[\p{L}\d])|(?<=\d)[ _.-]+(?=\p{L})/gu, '');

/** Finds the column for each name that a mapping reads. A closer spelling wins, and equally close ones are an error. */
export function matchNames(columns: readonly string[], names: ReadonlySet<string>): ColumnMatch {
  const match: ColumnMatch = { renames: new Map() };
  const unmatched = new Set([...names].filter((name) => !columns.includes(name)));
  for (const fold of [ignoringCase, ignoringBreaks]) {
    const spare = columns
      .filter((column) => !names.has(column) && !match.renames.has(column))
      .map((column) => ({ column, folded: fold(column) }));
    for (const name of unmatched) {
      const wanted = fold(name);
      const alike = spare.filter(({ folded }) => folded === wanted).map(({ column }) => column);
      const [column] = alike;
      if (column === undefined) continue;
      unmatched.delete(name);
      if (alike.length > 1)
        match.ambiguity = `the mapping's "${name}" could be the column "${alike.join('" or "')}"`;
      else if (!match.renames.has(column)) match.renames.set(column, name);
    }
  }
  return match;
}
