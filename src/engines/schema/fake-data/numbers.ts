// Generates plausible numbers within a schema's bounds. Decimal arithmetic keeps multiples of 0.01 exact.
import type { Faker } from '@faker-js/faker';
import Big from 'big.js';
import { wordsOf } from '../../../foundation/json/key-case.js';
import { JsonNumber } from '../../../foundation/json/value.js';
import type { Shape } from '../shape.js';

const BY_NAME: [RegExp, number, number][] = [
  [/\b(id|uid)s?$/, 1, 99_999],
  [/\b(at|timestamp|created|updated)$/, 1_735_689_600, 1_767_225_600],
  [/\bage$/, 18, 80],
  [/\byear$/, 1990, 2025],
  [/\b(month|quantity|qty|count)$/, 1, 12],
  [/\b(lat|latitude)$/, -90, 90],
  [/\b(lng|lon|longitude)$/, -180, 180],
  [/\b(offset|skip)$/, 0, 0],
  [/^page$/, 1, 1],
  [/\b(price|amount|total|balance)$/, 1, 1000],
];

export function makeNumber(shape: Shape, name: string, faker: Faker, isInteger: boolean): JsonNumber {
  const stated = (keyword: string) => shape.texts(keyword).map((text) => new Big(text));
  const ascending = (numbers: Big[]) => numbers.sort((a, b) => a.cmp(b));
  const lower = ascending([...stated('minimum'), ...stated('exclusiveMinimum')]).at(-1);
  const upper = ascending([...stated('maximum'), ...stated('exclusiveMaximum')]).at(0);
  const [, from = 1, to = 100] = BY_NAME.find(([form]) => form.test(wordsOf(name).join(' '))) ?? [];

  let [low, high] = [lower?.gt(from) ? lower : new Big(from), upper?.lt(to) ? upper : new Big(to)];
  if (low.gt(high) || (low.eq(high) && from !== to)) {
    low = lower ?? high.minus(100);
    high = upper?.lt(low.plus(1000)) ? upper : low.plus(1000);
  }
  const multiples = stated('multipleOf').filter((multiple) => multiple.gt(0));
  const finest =
    !isInteger && high.gt(low) && high.minus(low).lt(1) ? new Big(`1e${high.minus(low).e - 2}`) : undefined;
  let step = multiples[0] ?? finest ?? new Big(isInteger ? 1 : '0.01');
  for (const other of [...multiples, ...(isInteger ? [new Big(1)] : [])])
    step = leastCommonMultiple(step, other);

  // The result may equal an exclusive bound. The caller validates it and tries again.
  const first = low.div(step).round(0, low.gt(0) ? Big.roundUp : Big.roundDown);
  const last = high.div(step).round(0, high.gt(0) ? Big.roundDown : Big.roundUp);
  const choices = Math.min(last.minus(first).toNumber(), 2 ** 40);
  const count =
    choices < 0 ? faker.helpers.arrayElement([first, last]) : first.plus(faker.number.int(choices));
  return new JsonNumber(count.times(step).toFixed());
}

function leastCommonMultiple(a: Big, b: Big): Big {
  let [divisor, rest] = [a, b];
  while (!rest.eq(0)) [divisor, rest] = [rest, divisor.mod(rest)];
  return a.times(b).div(divisor);
}
