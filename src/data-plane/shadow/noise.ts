// Finds the fields that differ between two calls to the old endpoint, such as a request id or the time of the response.
import { kindOf, type Json } from '../../foundation/json/value.js';
import { leavesByField, replaceFields } from './fields.js';
import { sourceOf } from './noise-source.js';

export interface NoisyField {
  field: string;
  /** The new endpoint's field that the mapping copies into it. Without one, the mapping leaves the field out. */
  source?: string | undefined;
}

interface Bodies {
  oldStatus: number;
  newStatus: number;
  old: Json | undefined;
  new: Json | undefined;
  unstable: readonly string[] | undefined;
  reordered: readonly string[] | undefined;
}

/** A field that differs less often is data that was updated between the calls, and it must still be mapped. */
const MIN_SHARE = 0.2;
const MIN_COUNT = 3;
const MAX_NOISY_FIELDS = 50;
const PAIRS_FOR_SOURCES = 30;

export class Noise {
  readonly fields: NoisyField[];
  private readonly names: ReadonlySet<string>;
  /** The noisy fields that a draft must still produce, because it has a source for them or because they are data. */
  private readonly required: ReadonlySet<string>;

  constructor(pairs: readonly Bodies[]) {
    const repeated = pairs.filter(({ unstable }) => unstable);
    const counts = new Map<string, number>();
    for (const field of repeated.flatMap(({ unstable = [] }) => unstable))
      counts.set(field, (counts.get(field) ?? 0) + 1);
    const frequent = [...counts].filter(([, count]) => count >= MIN_COUNT);
    const olds = frequent.length > 0 ? repeated.map(({ old }) => leavesByField(old ?? null)) : [];
    // A field that only a rare kind of record has is judged by those records. A list is no leaf, and is judged by all.
    const totalOf = (field: string) => olds.filter((leaves) => leaves.has(field)).length || olds.length;
    const noisy = frequent
      .filter(([field, count]) => count >= MIN_SHARE * totalOf(field))
      .map(([field]) => field);
    this.names = new Set(noisy.sort().slice(0, MAX_NOISY_FIELDS));
    this.fields = [...this.names].map((field) => {
      // The body of an error says nothing about where the new endpoint keeps a field.
      const sides = repeated
        .filter(
          (pair, index) =>
            pair.new !== undefined && pair.newStatus === pair.oldStatus && olds[index]?.has(field),
        )
        .slice(0, PAIRS_FOR_SOURCES)
        .map((pair) => ({ old: leavesByField(pair.old ?? null), fresh: leavesByField(pair.new ?? null) }));
      return { field, source: sourceOf(field, sides, this.names) };
    });
    const isOnlyReordered = (field: string) =>
      repeated.filter(({ reordered }) => reordered?.includes(field)).length > (counts.get(field) ?? 0) / 2;
    this.required = new Set(
      this.fields
        .filter(({ field, source }) => source !== undefined || isOnlyReordered(field))
        .map(({ field }) => field),
    );
  }

  /** Whether the record stayed the same between the two calls, so that the new endpoint must have seen it so too. */
  isSettled({ unstable = [] }: Bodies): boolean {
    return unstable.every((field) => this.names.has(field));
  }

  remove(body: Json): Json {
    return replaceFields(body, this.names, () => undefined) ?? null;
  }

  /** Returns a body in which the values of noise cannot differ, but a lost list or required field still shows. */
  blur(body: Json): Json {
    const blurred = (field: string, value: Json) =>
      this.required.has(field) || kindOf(value) === 'array' ? '(varies)' : undefined;
    return replaceFields(body, this.names, blurred) ?? null;
  }

  /** Returns the old body as it would be if its noise had the values of the new one, which a mapping can produce. */
  align(old: Json, fresh: Json): Json {
    if (this.fields.length === 0) return old;
    const leaves = leavesByField(fresh);
    const values = new Map(
      this.fields.map(({ field, source = '' }) => [field, [...(leaves.get(source) ?? [])]]),
    );
    return replaceFields(old, this.names, (field) => values.get(field)?.shift()) ?? null;
  }
}
