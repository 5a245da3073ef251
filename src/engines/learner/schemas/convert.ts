import { wordsOf } from '../../../foundation/json/key-case.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { wordsSimilarity } from '../../../foundation/json/name-similarity.js';
import type { SchemaField } from './fields.js';
import { epochFormatBySize, factorBetween } from './samples.js';
import { isSameShape } from './same-shape.js';
import { epochFormatOf, factorOfUnits, unitOf } from './units.js';

/** How a value of one field becomes a value of another. */
export interface FieldConversion {
  steps: Record<string, unknown>;
  /** Set if the conversion is only a guess, to the reason. */
  doubt?: string;
  /** Set if the conversion will refuse some inputs that the source's schema allows, to the reason. */
  gap?: string;
  /** The elements still have to be matched. */
  mapsItems?: boolean;
  /** The number was assumed to be epoch seconds, so the mapping must check its magnitude at run time. */
  assumesSeconds?: boolean;
}

const SCALARS = ['string', 'number', 'integer', 'boolean'];
const DATE_FORMATS = new Map([
  ['date-time', 'iso'],
  ['date', 'date'],
]);
const DISTINCT_FORMATS = ['email', 'uri', 'uuid', 'ipv4', 'ipv6', 'time', 'duration', 'date', 'date-time'];
const YES_NO = new Map(
  Object.entries({ yes: 'true', y: 'true', on: 'true', no: 'false', n: 'false', off: 'false' }),
);
const MAX_TABLE_PAIRS = 2500;

/** Finds the steps that convert one field to another. Undefined if their types are incompatible. */
export function conversionOf(source: SchemaField, target: SchemaField): FieldConversion | undefined {
  const [from, to] = [source.outline, target.outline];
  const isScalar = (types: readonly string[]) => types.every((type) => SCALARS.includes(type));
  if (source.children.length > 0 && target.children.length > 0) {
    return isSameShape(from, to) ? { steps: {} } : undefined;
  }
  if (to.acceptsAnything) return { steps: {} };
  if (from.variants.length > 0 || to.variants.length > 0) {
    return { steps: {}, ...(!isSameShape(from, to) && { doubt: 'their alternatives differ' }) };
  }
  if (isScalar(from.types) && isScalar(to.types)) return scalarConversion(source, target);
  if (isSameShape(from, to)) return { steps: {} };
  if (to.type === 'array') {
    if (from.type === 'array') return { steps: {}, mapsItems: !to.items.acceptsAnything };
    return from.type !== undefined && from.type === to.items.type && isScalar(from.types) && !to.items.values
      ? { steps: { wrap: true } }
      : undefined;
  }
  if (to.type !== 'object' || from.type !== 'object') return undefined;
  if (to.properties.size === 0 && to.otherMembers.acceptsAnything) return { steps: {} };
  return {
    steps: {},
    doubt: 'the objects differ, and are recursive, free-form or too large to match inside',
  };
}

function scalarConversion(source: SchemaField, target: SchemaField): FieldConversion | undefined {
  const [from, to] = [source.outline, target.outline];
  const [fromFormat, toFormat] = [source.format, target.format];
  const [fromDate, toDate] = [DATE_FORMATS.get(fromFormat), DATE_FORMATS.get(toFormat)];
  const isNumeric = (type: string | undefined) => type === 'number' || type === 'integer';

  // A sample may just happen to be a bare date, so only a format that the target states is worth cutting a time off for.
  if (fromDate && toDate && to.text('format') === '') return { steps: {} };
  if (fromDate && toDate)
    return { steps: fromDate === toDate ? {} : { date: { from: fromDate, to: toDate } } };
  if (toDate && isNumeric(from.type)) {
    const unit = epochFormatOf(from, source.words) ?? epochFormatBySize(source.evidence);
    return { steps: { date: { from: unit ?? 'epoch', to: toDate } }, assumesSeconds: unit === undefined };
  }
  if (isNumeric(to.type) && (fromDate ?? (from.type === 'string' && /^unix/.test(toFormat)))) {
    const unit = epochFormatOf(to, target.words) ?? epochFormatBySize(target.evidence);
    const steps = { date: { from: fromDate ?? 'iso', to: unit ?? 'epoch' } };
    return unit
      ? { steps }
      : { steps, doubt: 'the schema does not say whether it counts seconds or milliseconds' };
  }
  if (
    fromFormat !== toFormat &&
    [from, to].every((outline) => DISTINCT_FORMATS.includes(outline.text('format')))
  ) {
    return undefined;
  }
  if (to.values)
    return tableConversion(from.values ?? (from.type === 'boolean' ? [true, false] : undefined), to.values);
  if (to.type === 'boolean' && from.values) return tableConversion(from.values, [true, false]);
  if (from.type === 'boolean' && isNumeric(to.type)) return { steps: { values: { true: 1, false: 0 } } };

  const accepts = (type: string) =>
    to.types.includes(type) || (type === 'integer' && to.types.includes('number'));
  const steps = from.types.length > 0 && from.types.every(accepts) ? {} : { type: SCALARS.find(accepts) };
  if (!isNumeric(to.type)) return { steps };
  // If two fields have the same name and only one of them states a unit, assume that they share it.
  const [fromUnit, toUnit] = [unitOf(from, source.words), unitOf(to, target.words)];
  const isSameName = source.words.join() === target.words.join();
  const [stated, shown] = [factorOfUnits(fromUnit, toUnit), factorBetween(source.evidence, target.evidence)];
  // Examples with the same digits settle the factor if a unit, or a change between whole and decimal numbers, agrees.
  const expectsFactor = fromUnit !== toUnit || from.type !== to.type;
  const factor = stated === undefined || stated === shown ? (expectsFactor ? shown : undefined) : undefined;
  if (factor === 1) return { steps };
  if (factor !== undefined) return { steps: { scale: factor, ...steps } };
  if (fromUnit === toUnit || (isSameName && !(fromUnit && toUnit))) return { steps };
  // The guess includes the stated factor, so that a reviewer who accepts it does not get a plain copy.
  const isExact = stated !== undefined && Number.isInteger(stated * 1000);
  return { steps: isExact ? { scale: stated, ...steps } : steps, doubt: 'their units may differ' };
}

/** Pairs up the values of two enums. The `values` step will refuse any value that has no counterpart. */
function tableConversion(from: readonly Json[] | undefined, to: readonly Json[]): FieldConversion {
  const textOf = (value: Json) => asText(value) ?? '';
  const exact = new Map(to.map((value) => [textOf(value), value]));
  if (!from) return { steps: { values: exact } };
  const wordsIn = (value: Json) => wordsOf(YES_NO.get(textOf(value).toLowerCase()) ?? textOf(value));
  const fromTexts = new Set(from.map(textOf));
  const spare =
    from.length * to.length > MAX_TABLE_PAIRS ? [] : to.filter((value) => !fromTexts.has(textOf(value)));
  const nearest = (value: Json): Json | undefined => {
    const scores = spare.map((other) => {
      const [a, b] = [wordsIn(value), wordsIn(other)];
      // `10` is no abbreviation of `100`, nor `not_paid` a spelling of `paid`.
      if (a.join('') === b.join('')) return 1;
      return /\d/.test([...a, ...b].join('')) || a.length > 1 || b.length > 1 ? 0 : wordsSimilarity(a, b);
    });
    const best = Math.max(0.6, ...scores);
    return scores.filter((score) => score === best).length === 1 ? spare[scores.indexOf(best)] : undefined;
  };
  const pairs = from.map((value) => [textOf(value), exact.get(textOf(value)) ?? nearest(value)] as const);
  const isShared = (value: Json) =>
    spare.includes(value) && pairs.filter(([, other]) => other === value).length > 1;
  const table = new Map(pairs.filter(([, value]) => value !== undefined && !isShared(value)));
  if (table.size === 0) return { steps: {}, doubt: 'their values do not correspond' };
  const missing = [...fromTexts].filter((text) => !table.has(text));
  return {
    steps: { values: table },
    ...(missing.length > 0 && { gap: `no value corresponds to ${missing.slice(0, 10).join(', ')}` }),
  };
}
