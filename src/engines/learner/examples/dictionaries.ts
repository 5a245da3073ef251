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

/** The source objects whose keys turn up as values in the wanted list. */
export function entryLists(goal: Goal): ListSource[] {
  const [sample] = goal.samples(1, goal.rowsWanting(hasItems));
  const [first] = sample?.value.items ?? [];
  if (!sample || !first) return [];
  const texts = [first, ...(first.fields?.values() ?? [])].flatMap(({ text }) => text ?? []);
  return goal.frame.memo(objectsAsLists, objectsAsLists).filter(({ column }) => {
    const fields = column.values[sample.row]?.fields;
    return fields?.size === sample.value.items?.length && texts.some((text) => fields?.has(text));
  });
}

/** Explains the wanted object as a source list in which each element is keyed by one of its own members. */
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
  return goal.frame.columns
    .filter(({ values }) =>
      goal.presentList.every((row) => values[row]?.items?.length === goal.wanted[row]?.fields?.size),
    )
    .flatMap((column) => {
      const lists = column.values.map((value) => value?.items);
      const key = [...keysAcross(lists.flatMap((items) => items ?? []))].find((one) =>
        filesUnder(lists, one),
      );
      return key === undefined ? [] : [{ source: { column, steps: {}, lists }, key }];
    })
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
    value.conditions.length === 0 &&
    more.length === 0 &&
    Object.keys(value.body).length === 1;
  const toObject = isMember ? { key: formatSource('$', [key]), value: value.body.source } : ENTRY;
  const filed = { ...(isMember ? plain : rule), how: 'filed by key', body: { ...rule.body, toObject } };
  const cost = isMember ? plan.cost / 3 : plan.cost;
  return [{ ...piecewise({ ...plan, rules: [filed], cost }, goal.rows), isPiecewise: false }];
}
