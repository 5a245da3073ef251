// Finds the field of a record that a query names, and compares the values of such fields.
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { JSON_NUMBER, type Json } from '../../../foundation/json/value.js';
import { compareNumbers } from '../../../engines/schema/decimals.js';
import { foldName, singular } from '../../../engines/schema/fake-data/field-names.js';
import type { Shape } from '../../../engines/schema/shape.js';

export type FieldPath = readonly string[];

const MAX_FIELDS = 2000;
const DATE = /^\d{4}-\d\d-\d\d(T|$)/;
const DATE_ONLY_LENGTH = '2025-01-31'.length;

export const isDate = (text: string): boolean => DATE.test(text);

/** The fields of a collection's records and of the objects directly in them, so that `ownerId` finds `owner.id`. */
export class Fields {
  private readonly paths = new Map<string, FieldPath>();

  static inSchema(record: Shape): Fields {
    const inside = (shape: Shape) => (shape.types.includes('array') ? shape.item(0) : shape);
    return new Fields(
      [...record.possibleProperties].map(([key, child]) => [key, inside(child).possibleProperties.keys()]),
      record,
    );
  }

  static inRecords(records: readonly Json[]): Fields {
    const members = records.flatMap((record) => [...(asObject(record) ?? [])]);
    return new Fields(
      members.map(([key, child]) => [key, asObject(asList(child)?.[0] ?? child)?.keys() ?? []]),
    );
  }

  private constructor(
    members: [key: string, inner: Iterable<string>][],
    private readonly record?: Shape,
  ) {
    const seen = new Set<string>();
    const add = (...path: string[]) => {
      const spelled = path.join('.');
      if (seen.size >= MAX_FIELDS || seen.has(spelled)) return;
      seen.add(spelled);
      if (!this.paths.has(foldName(spelled))) this.paths.set(foldName(spelled), path);
    };
    for (const [key] of members) add(key);
    for (const [key, inner] of members) for (const name of inner) add(key, name);
  }

  /** Takes any spelling and number, so that `statuses` finds `status` and `tag` finds `tags`. */
  find(name: string): FieldPath | undefined {
    const folded = foldName(name);
    const spellings = [
      folded,
      singular(folded),
      folded.replace(/es$/, ''),
      `${folded}s`,
      `attributes${folded}`,
    ];
    return this.firstOf(spellings);
  }

  /** Also takes the stem of a date's name, so that `created` finds `createdAt` and `creationDate`. */
  findOrdered(name: string): FieldPath | undefined {
    const stem = foldName(name).replace(/(at|on|date|time)$/, '');
    const stems = [stem, stem.replace(/ed$/, 'ion'), stem.replace(/d$/, '')];
    const dated = stems.flatMap((one) => [
      one,
      `${one}at`,
      `${one}on`,
      `${one}date`,
      `${one}time`,
      `date${one}`,
    ]);
    return this.find(name) ?? this.firstOf(dated);
  }

  /** Whether the field has an enum that lists this value. */
  lists(path: FieldPath, value: string): boolean {
    const field = path.reduce((shape, key) => shape?.possibleProperties.get(key), this.record);
    return field?.values?.some((one) => asText(one) === value) ?? false;
  }

  private firstOf(spellings: string[]): FieldPath | undefined {
    return spellings.map((one) => this.paths.get(one)).find((path) => path !== undefined);
  }
}

/** The scalar values at a path, of which there are several if a list lies on it. */
export function textsAt(value: Json | undefined, path: FieldPath): string[] {
  const items = asList(value);
  if (items) return items.flatMap((item) => textsAt(item, path));
  const [key, ...rest] = path;
  const members = asObject(value);
  if (key !== undefined) return members ? textsAt(members.get(key), rest) : [];
  // An object is named by its id or its name, as in `?tags=urgent`.
  return (members ? [members.get('id'), members.get('name')] : [value]).flatMap((one) => asText(one) ?? []);
}

/** Compares numbers exactly, and dates by time. A date without a time equals every instant of that day. */
export function compareTexts(a: string, b: string): number {
  if (JSON_NUMBER.test(a) && JSON_NUMBER.test(b)) return compareNumbers(a, b);
  if (!isDate(a) || !isDate(b)) return a.localeCompare(b, 'en');
  const length = Math.min(a.length, b.length) === DATE_ONLY_LENGTH ? DATE_ONLY_LENGTH : undefined;
  const difference = Date.parse(a.slice(0, length)) - Date.parse(b.slice(0, length));
  return Number.isNaN(difference) ? a.localeCompare(b, 'en') : difference;
}
