/**
 * The schema of one endpoint's responses as its traffic shows it: for each path of `shapeOf`, the types that it has
 * had, and whether it was there whenever the object around it was.
 */
export interface Baseline {
  fields: Record<string, { kinds: string[]; isRequired: boolean }>;
  /** How many responses it rests on, counted only as far as matters. */
  count: number;
  /** Two of those who got them, which is enough to tell that there are several. */
  callers: string[];
}

export const EMPTY_BASELINE: Baseline = { fields: {}, count: 0, callers: [] };
/** One response cannot tell what is always there. */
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

/** Undefined for the root, an element, and a key that is data: none of them can be missing. */
const holderOf = (path: string): string | undefined => /^(.+)\.(?!\*$)[^.]*(?<!\[\])$/.exec(path)?.[1];

export function widened({ fields, count, callers }: Baseline, shape: readonly string[]): Baseline {
  const kinds = kindsByPath(shape);
  const next: Baseline['fields'] = {};
  for (const path of [...new Set([...Object.keys(fields), ...kinds.keys()])].slice(0, MAX_FIELDS)) {
    const [known, holder] = [fields[path], holderOf(path)];
    const wasRequired = known
      ? known.isRequired
      : holder !== undefined && !fields[holder]?.kinds.includes('object');
    const isMissing = !kinds.has(path) && Boolean(kinds.get(holder ?? '')?.includes('object'));
    next[path] = {
      kinds: [...new Set([...(known?.kinds ?? []), ...(kinds.get(path) ?? [])])],
      isRequired: wasRequired && !isMissing,
    };
  }
  return { fields: next, count: Math.min(count + 1, MIN_RESPONSES), callers };
}

/**
 * Whether a response looks like the old ones reshaped: a field has a new type, or one is gone and another has come.
 * A field that only goes is taken to be optional, as there would be nothing to make it from.
 */
export function breaks({ fields, count }: Baseline, shape: readonly string[]): boolean {
  if (count === 0) return false;
  const kinds = kindsByPath(shape);
  const definite = (list: readonly string[] = []) => list.filter((kind) => kind !== 'null');
  const known = Object.entries(fields);
  const isRetyped = known.some(([path, field]) => {
    const before = definite(field.kinds);
    return before.length > 0 && definite(kinds.get(path)).some((kind) => !before.includes(kind));
  });
  const hasLost = known.some(
    ([path, { isRequired }]) =>
      isRequired && !kinds.has(path) && kinds.get(holderOf(path) ?? '')?.includes('object'),
  );
  return isRetyped || (hasLost && [...kinds.keys()].some((path) => !(path in fields)));
}
