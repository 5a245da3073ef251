// Finds the fields that differ between two calls to the old endpoint, such as a request id or the time of the response.
import { pathSimilarity } from '../../foundation/json/name-similarity.js';
import { asText } from '../../foundation/json/parse.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import { leavesByField, replaceFields } from './fields.js';

export interface NoisyField {
  field: string;
  /** The new endpoint's field that the mapping copies into it. Without one, the mapping leaves the field out. */
  source?: string | undefined;
}

interface Bodies {
  old: Json | undefined;
  new: Json | undefined;
  unstable: readonly string[] | undefined;
}

type Leaves = Map<string, Json[]>;

/** A field that differs less often is data that was updated between the calls, and it must still be mapped. */
const MIN_SHARE = 0.2;
const MIN_COUNT = 3;
const MAX_NOISY_FIELDS = 50;
const PAIRS_FOR_SOURCES = 30;
const MIN_SOURCE_SCORE = 0.6;
/** Shorter values are too often equal by chance. */
const MIN_TELLING_LENGTH = 4;

export class Noise {
  readonly fields: NoisyField[];
  private readonly names: ReadonlySet<string>;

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
      const having = repeated.filter((pair, index) => pair.new !== undefined && olds[index]?.has(field));
      return { field, source: this.sourceOf(field, having.slice(0, PAIRS_FOR_SOURCES)) };
    });
  }

  /** Whether the record stayed the same between the two calls, so that the new endpoint must have seen it so too. */
  isSettled({ unstable = [] }: Bodies): boolean {
    return unstable.every((field) => this.names.has(field));
  }

  remove(body: Json): Json {
    return replaceFields(body, this.names, () => undefined) ?? null;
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

  /** Values cannot show where noise comes from, so the source is a field of the same form and a similar name. */
  private sourceOf(field: string, pairs: readonly Bodies[]): string | undefined {
    const sides = pairs.map(
      (pair) => [leavesByField(pair.old ?? null), leavesByField(pair.new ?? null)] as const,
    );
    const share = (test: (old: Leaves, fresh: Leaves) => boolean) =>
      sides.filter((side) => test(...side)).length / sides.length;
    const [firstOld, firstNew] = sides[0] ?? [];
    const steady = [...(firstOld?.keys() ?? [])].filter((other) => !this.names.has(other));
    const [best] = [...(firstNew?.keys() ?? [])]
      .filter((source) => share((old, fresh) => formOf(old.get(field)) === formOf(fresh.get(source))) > 0.5)
      .map((source) => {
        const sameAs = (other: string) => share((old, fresh) => areEqual(old.get(other), fresh.get(source)));
        const score = sameAs(field) + pathSimilarity(keysOf(field), keysOf(source));
        const isTaken = () => steady.some((other) => sameAs(other) === 1);
        return { source, score: score >= MIN_SOURCE_SCORE && !isTaken() ? score : 0 };
      })
      .sort((a, b) => b.score - a.score);
    return best?.score ? best.source : undefined;
  }
}

const keysOf = (field: string): string[] => field.replaceAll('[*]', '').split('.');

function areEqual(values: Json[] = [], others: Json[] = []): boolean {
  const text = values.map(asText).join();
  return text.length >= MIN_TELLING_LENGTH && text === others.map(asText).join();
}

/** Tells a date from other text, and epoch seconds from epoch milliseconds, because a copy converts nothing. */
function formOf(values: Json[] = []): string {
  const [first = null] = values;
  const [, date, epoch] = /^(?:(\d{4}-\d\d-\d\d)|(\d{10,})$)/.exec(asText(first) ?? '') ?? [];
  return [values.length, kindOf(first), Boolean(date), epoch?.length].join();
}
