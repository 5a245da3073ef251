// Learns conversions between lists of entries and objects whose keys are data (`toList` and `toObject`).
import { keysAcross, type InputFrame } from './frame.js';
import { formatSource } from './column.js';
import { mapElements, type ListSource } from './elements.js';
import type { Goal } from './goal.js';
import { piecewise, type Explain, type Option } from './plan.js';
import { hasItems, type PooledValue } from './value.js';

const ENTRY = { key: 'key', value: 'value' };
const MAX_SOURCES = 2;

const entryOf = ({ pool }: InputFrame, key: PooledValue, value: PooledValue): PooledValue =>
  pool.object(new Map(Object.entries({ key, value })));

function objectsAsLists(frame: InputFrame): ListSource[] {
  const entriesOf = (value: PooledValue | undefined) =>
    value?.fields && [...value.fields].map(([key, child]) => entryOf(frame, frame.pool.of(key), child));
  return frame.columns
    .filter(({ values }) => values.some((value) => value?.fields?.size))
    .map((column) => {
      let lists: ListSource['lists'] | undefined;
      return {
        column,
        steps: { toList: ENTRY },
        get lists() {
          return (lists ??= column.values.map(entriesOf));
        },
      };
    });
}

/** Whether the keys of these objects are data, such as ids: the members are alike, and the keys vary or have digits. */
export function isKeyedByData(objects: readonly (PooledValue | undefined)[]): boolean {
  const sizes = objects.map((value) => value?.fields?.size ?? 0);
  const members = objects.flatMap((value) => [...(value?.fields?.values() ?? [])]);
  const keys = [...keysAcross(objects)];
  const areVaried = keys.length > members.length / 2 && keys.length > Math.max(...sizes);
  const areIds = keys.length > 1 && keys.every((key) => /\d/.test(key));
  const [first] = members;
  const sharedKeys = [...(first?.fields?.keys() ?? [])].filter((key) =>
    members.every(({ fields }) => fields?.has(key)),
  );
  const areAlike = first?.fields ? sharedKeys.length > 0 : members.every(({ kind }) => kind === first?.kind);
  return areAlike && (areVaried || areIds);
}

const keyedObjects = (frame: InputFrame): ListSource[] =>
  frame.memo(objectsAsLists, objectsAsLists).filter(({ column }) => isKeyedByData(column.values));

/** The source objects whose keys turn up as values in the wanted list, or are ids. */
export function entryLists(goal: Goal): ListSource[] {
  const [sample] = goal.samples(1, goal.rowsWanting(hasItems));
  const [first] = sample?.value.items ?? [];
  if (!sample || !first) return [];
  const texts = [first, ...(first.fields?.values() ?? [])].flatMap(({ text }) => text ?? []);
  const named = goal.frame.memo(objectsAsLists, objectsAsLists).filter(({ column }) => {
    const fields = column.values[sample.row]?.fields;
    return fields?.size === sample.value.items?.length && texts.some((text) => fields?.has(text));
  });
  return [...new Set([...named, ...goal.frame.memo(keyedObjects, keyedObjects)])];
}

/** Explains the wanted object as a source list keyed by a member of each element, or as an object with the same ids. */
export function dictionaryOptions(whole: Goal, explain: Explain): Option[] {
  const goal = whole.with({ rows: whole.rowsWanting(({ kind }) => kind === 'object') });
  const filesUnder = (lists: ListSource['lists'], key: string) =>
    goal.presentList.every((row) => {
      const [items, fields] = [lists[row], goal.wanted[row]?.fields];
      return (
        items?.length === fields?.size &&
        items?.every((item) => fields?.has(item.fields?.get(key)?.text ?? '\0'))
      );
    });
  const sameKeys = goal.frame
    .memo(keyedObjects, keyedObjects)
    .filter(({ lists }) => filesUnder(lists, ENTRY.key))
    .map((source) => ({ source, key: ENTRY.key }));
  return goal.frame.columns
    .filter(({ values }) =>
      goal.presentList.every((row) => values[row]?.items?.length === goal.wanted[row]?.fields?.size),
    )
    .flatMap((column): { source: ListSource; key: string }[] => {
      const lists = column.values.map((value) => value?.items);
      const key = [...keysAcross(lists.flatMap((items) => items ?? []))].find((one) =>
        filesUnder(lists, one),
      );
      return key === undefined ? [] : [{ source: { column, steps: {}, lists }, key }];
    })
    .concat(sameKeys)
    .slice(0, MAX_SOURCES)
    .flatMap(({ source, key }) => dictionaryOption(goal, source, key, explain));
}

function dictionaryOption(goal: Goal, source: ListSource, key: string, explain: Explain): Option[] {
  const entriesAt = (row: number) =>
    (source.lists[row] ?? []).map((item) => {
      const name = item.fields?.get(key) ?? item;
      const value = goal.wanted[row]?.fields?.get(name.text ?? '') ?? item;
      return entryOf(goal.frame, name, value);
    });
  const pairing = new Map(goal.presentList.map((row) => [row, entriesAt(row)]));
  const plan = mapElements(goal, source, pairing, explain);
  const [rule] = plan?.rules ?? [];
  if (!plan || !rule) return [];
  const { each, ...plain } = rule;
  const [, value, ...more] = each?.plan.rules ?? [];
  // Where the value is just a member, no mapping of the elements is needed.
  const isMember =
    value?.how === 'copied' &&
    value.goal.target.length === 1 &&
    value.conditions.length === 0 &&
    more.length === 0 &&
    Object.keys(value.body).length === 1;
  const toObject = isMember ? { key: formatSource('$', [key]), value: value.body.source } : ENTRY;
  const filed = { ...(isMember ? plain : rule), how: 'filed by key', body: { ...rule.body, toObject } };
  const cost = isMember ? plan.cost / 3 : plan.cost;
  return [{ ...piecewise({ ...plan, rules: [filed], cost }, goal.rows), isPiecewise: false }];
}
