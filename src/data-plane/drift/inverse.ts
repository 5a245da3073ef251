// Works out what a repair of responses means for requests, from the samples that the repair was learned from.
import type { Example } from '../../engines/learner/example.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { pathSimilarity } from '../../foundation/json/name-similarity.js';
import { asObject, asText, memberAt, memberOf } from '../../foundation/json/parse.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import { findList, findRecord } from '../prediction/entities/entity.js';

type Keys = readonly string[];

/** A field of a record that the upstream has changed. `to` is set if its value has only moved, and it is certain where. */
export interface ChangedField {
  from: Keys;
  to: Keys | undefined;
  /** This is the new JSON type, if the field has kept its place and its text, as when `5` becomes `"5"`. */
  retypedAs?: string;
}

/** Returns pairs from an old record to the new one. An envelope around a response says nothing about requests. */
export function recordPairs(samples: readonly Example[]): Example[] {
  return samples.flatMap((sample) => {
    const [olds, news] = [recordsIn(sample.to), recordsIn(sample.from)];
    return olds.length === news.length ? olds.map((from, at) => ({ from, to: news[at] ?? null })) : [];
  });
}

function recordsIn(body: Json): Json[] {
  const records = findList(body)?.items ?? [findRecord(body)?.fields ?? null];
  return records.map((record) => {
    const [only, ...others] = asObject(record)?.values() ?? [];
    return only !== undefined && others.length === 0 && asObject(only) ? only : record;
  });
}

function leafPaths(value: Json, path: Keys = []): Keys[] {
  const members = asObject(value);
  return members?.size ? [...members].flatMap(([key, child]) => leafPaths(child, [...path, key])) : [path];
}

function distinctPaths(values: readonly Json[]): Keys[] {
  const paths = values.flatMap((value) => leafPaths(value)).filter((path) => path.length > 0);
  return [...new Map(paths.map((path) => [JSON.stringify(path), path])).values()];
}

export function changedFields(pairs: readonly Example[]): ChangedField[] {
  const agree = (from: Keys, to: Keys) =>
    pairs.every((pair) => isSameJson(memberAt(pair.from, ...from) ?? null, memberAt(pair.to, ...to) ?? null));
  const gained = distinctPaths(pairs.map(({ to }) => to)).filter((path) =>
    pairs.every(({ from }) => memberAt(from, ...path) === undefined),
  );
  const hasValue = (path: Keys) =>
    pairs.some(({ from }) => kindOf(memberAt(from, ...path) ?? null) !== 'null');
  const isGone = (path: Keys) => pairs.every(({ to }) => memberAt(to, ...path) === undefined);
  const retypedAs = (path: Keys) => {
    const values = pairs.map(({ from, to }) => ({
      old: memberAt(from, ...path),
      now: memberAt(to, ...path),
    }));
    if (values.some(({ old, now }) => asText(old) !== asText(now))) return undefined;
    const example = values.find(({ now }) => asText(now) !== undefined)?.now;
    return example === undefined ? undefined : kindOf(example);
  };
  return distinctPaths(pairs.map(({ from }) => from))
    .filter((path) => isGone(path) || !agree(path, path))
    .map((from) => {
      const ranked = gained
        .filter((to) => isGone(from) && hasValue(from) && agree(from, to))
        .map((to) => ({ to, score: pathSimilarity(from, to) }))
        .sort((a, b) => b.score - a.score);
      const [best, second] = ranked;
      return {
        from,
        to: best && best.score !== second?.score ? best.to : undefined,
        retypedAs: retypedAs(from),
      };
    });
}

/** Returns the record with one value moved. Objects that the move has emptied are removed. */
export function withMove(record: Json, from: Keys, to: Keys): Json {
  return withValue(withValue(record, from, undefined) ?? new Map(), to, memberAt(record, ...from)) ?? record;
}

function withValue(
  holder: Json | undefined,
  [key, ...rest]: Keys,
  value: Json | undefined,
): Json | undefined {
  if (key === undefined) return value;
  const members = new Map(asObject(holder));
  const child = withValue(memberOf(holder, key), rest, value);
  if (child === undefined) members.delete(key);
  else members.set(key, child);
  return members.size === 0 ? undefined : members;
}
