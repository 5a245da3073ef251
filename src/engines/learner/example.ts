import { SqoinError } from '../../foundation/util/errors.js';
import type { Document } from '../../foundation/json/document.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { differences, type Difference } from '../../foundation/json/difference.js';
import { asList, memberOf, parseJson } from '../../foundation/json/parse.js';
import { formatPath, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Mapping } from '../mapping/compile.js';

/** An input, and what a mapping must make of it. */
export interface Example {
  from: Json;
  to: Json;
}

/** Reads `{"pairs": [{"from": …, "to": …}]}`, or the bare list. */
export function loadExamples(document: Document): Example[] {
  const list = asList(document.value) ? document : document.at('pairs');
  const pairs = asList(list.value);
  if (!pairs) throw document.mistake('expected {"pairs": [{"from": …, "to": …}, …]}');
  if (pairs.length === 0) throw list.mistake('there are no examples');
  return pairs.map((pair, index) => {
    const [from, to] = [memberOf(pair, 'from'), memberOf(pair, 'to')];
    if (from === undefined || to === undefined)
      throw list.at(index).mistake('an example has "from" and "to"');
    return { from, to };
  });
}

/** Serialises examples, to be stored or sent to another thread. */
export const serializeExamples = (examples: readonly Example[]): string => compactJson(fromPlain(examples));

export function deserializeExamples(text: string): Example[] {
  const pairs = asList(parseJson(text, { maxDepth: Infinity })) ?? [];
  return pairs.map((pair) => ({ from: memberOf(pair, 'from') ?? null, to: memberOf(pair, 'to') ?? null }));
}

export interface Failure {
  example: Example;
  index: number;
  /** True if the mapping refused the input, and false if it gave a wrong result. */
  isRefusal: boolean;
  /** The first place in the output that is wrong. */
  path: string;
  /** The description contains no value from the example, so it may be logged. */
  problem: string;
  difference?: Difference;
}

/** The examples for which the mapping does not give exactly what is wanted. */
export function findFailures(mapping: Pick<Mapping, 'apply'>, examples: readonly Example[]): Failure[] {
  return examples.flatMap((example, index): Failure[] => {
    try {
      const [difference] = differences(mapping.apply(example.from).body, example.to);
      if (!difference) return [];
      const path = formatPath(difference.path);
      const ifPresent = difference.right === undefined ? 'should not be there' : 'has another value';
      const what = difference.left === undefined ? 'is missing' : ifPresent;
      return [{ example, index, isRefusal: false, path, problem: `${path} ${what}`, difference }];
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      return [{ example, index, isRefusal: true, path: '$', problem: `it is refused: ${error.message}` }];
    }
  });
}
