/** How the upstream's new shape differs from its old, in the entries of `shapeOf`. */
export interface Symptom {
  lost: string[];
  gained: string[];
  /** All of the new shape that has been seen. */
  known: string[];
}

/** Null says nothing about a field's type, and may stand where a whole object was. */
const isTelling = (entry: string): boolean => !entry.endsWith(':null');

export function symptomOf(oldShapes: readonly string[][], newShapes: readonly string[][]): Symptom {
  const [before, after] = [new Set(oldShapes.flat()), new Set(newShapes.flat())];
  const stillThere = (entry: string) => after.has(entry) || after.has(entry.replace(/\w+$/, 'null'));
  return {
    lost: [...before].filter((entry) => isTelling(entry) && !stillThere(entry)).sort(),
    gained: [...after].filter((entry) => isTelling(entry) && !before.has(entry)).sort(),
    known: [...after].sort(),
  };
}

/** A body in the old shape has none of this, and so passes a repair by, as it must while both versions serve. */
export function shows({ lost, gained }: Symptom, shape: readonly string[]): boolean {
  const has = new Set(shape);
  return (
    !lost.some((entry) => has.has(entry)) && (gained.length === 0 || gained.some((entry) => has.has(entry)))
  );
}
