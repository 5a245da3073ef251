/**
 * The schema of one endpoint's responses as its traffic shows it: for each path of `shapeOf`, the types that it has
 * had, and whether it was there whenever the object around it was.
 */
export interface Baseline {
  fields: Record<string, { kinds: string[]; isRequired: boolean }>;
  /** How many responses have been seen. Counting stops at `MIN_RESPONSES`. */
  count: number;
  /** Up to two of the callers who received them, which is enough to tell that there are several. */
  callers: string[];
}

export const EMPTY_BASELINE: Baseline = { fields: {}, count: 0, callers: [] };
/** A single response cannot show which fields are always present. */
export const MIN_RESPONSES = 2;
const MAX_FIELDS = 2000;

function kindsByPath(shape: readonly string[]): Map<string, string[]> {
  const kinds = new Map<string, string[]>();
  for (const entry of shape) {
    const mark = entry.lastIndexOf(':');
    kinds.set(entry.slice(0, mark), [...(kinds.get(entry.slice(0, mark)) ?? []), entry.slice(mark + 1)]);
  }
  return kinds;
}

/** The path of a field's parent object. The root, list elements and data keys (`.*`) are never required: undefined. */
const parentOf = (path: string): string | undefined => /^(.+)\.(?!\*$)[^.]*(?<!\[\])$/.exec(path)?.[1];

/** Returns the baseline with one more response's shape merged in. */
export function widenBaseline({ fields, count, callers }: Baseline, shape: readonly string[]): Baseline {
  const kinds = kindsByPath(shape);
  const next: Baseline['fields'] = {};
  for (const path of [...new Set([...Object.keys(fields), ...kinds.keys()])].slice(0, MAX_FIELDS)) {
    const [known, parent] = [fields[path], parentOf(path)];
    const wasRequired = known
      ? known.isRequired
      : parent !== undefined && !fields[parent]?.kinds.includes('object');
    next[path] = {
      kinds: [...new Set([...(known?.kinds ?? []), ...(kinds.get(path) ?? [])])],
      isRequired: wasRequired && !lacks(kinds, path),
    };
  }
  return { fields: next, count: Math.min(count + 1, MIN_RESPONSES), callers };
}

/**
 * Whether a response looks like the old ones reshaped: a field has a new type, or one is gone and another has come.
 * A field that only goes is reported and not repaired, as there would be nothing to make it from.
 */
export function breaksBaseline({ fields, count }: Baseline, shape: readonly string[]): boolean {
  if (count === 0) return false;
  const kinds = kindsByPath(shape);
  const definite = (list: readonly string[] = []) => list.filter((kind) => kind !== 'null');
  const known = Object.entries(fields);
  const isRetyped = known.some(([path, field]) => {
    const before = definite(field.kinds);
    return before.length > 0 && definite(kinds.get(path)).some((kind) => !before.includes(kind));
  });
  const hasLost = known.some(([path, { isRequired }]) => isRequired && lacks(kinds, path));
  return isRetyped || (hasLost && [...kinds.keys()].some((path) => !(path in fields)));
}

const lacks = (kinds: Map<string, string[]>, path: string): boolean =>
  !kinds.has(path) && Boolean(kinds.get(parentOf(path) ?? '')?.includes('object'));

/** Returns those of the paths that a shape lacks, although it has the object around them. */
export function missingFrom(shape: readonly string[], paths: readonly string[]): string[] {
  const kinds = kindsByPath(shape);
  return paths.filter((path) => lacks(kinds, path));
}
