// Objects whose keys are data, and the lists of entries that they turn into or come from.
import { keysOf, type Frame } from './frame.js';
import { spellSource } from './column.js';
import { mapElements, type ListSource } from './elements.js';
import type { Explain } from './explain.js';
import type { Goal } from './goal.js';
import { piecewise, type Option } from './plan.js';
import type { Value } from './value.js';

const ENTRY = { key: 'key', value: 'value' };
const MAX_SOURCES = 2;

function objectsAsLists(frame: Frame): ListSource[] {
  const entriesOf = (value: Value | undefined) =>
    value?.fields &&
    [...value.fields].map(([key, child]) =>
      frame.pool.object(
        new Map([
          ['key', frame.pool.of(key)],
          ['value', child],
        ]),
      ),
    );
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
  const [witness] = goal.witnesses(
    1,
    goal.wanting(({ items }) => Boolean(items?.length)),
  );
  const [first] = witness?.value.items ?? [];
  if (!witness || !first) return [];
  const texts = [first, ...(first.fields?.values() ?? [])].flatMap(({ text }) => text ?? []);
  return goal.frame.once(objectsAsLists, objectsAsLists).filter(({ column }) => {
    const fields = column.values[witness.row]?.fields;
    return fields?.size === witness.value.items?.length && texts.some((text) => fields?.has(text));
  });
}

/** The wanted object as a source list, each element filed under one of its own members. */
export function dictionaryOptions(whole: Goal, explain: Explain): Option[] {
  const goal = whole.with({ rows: whole.wanting(({ kind }) => kind === 'object') });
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
      const key = [...keysOf(lists.flatMap((items) => items ?? []))].find((one) => filesUnder(lists, one));
      return key === undefined ? [] : [{ source: { column, steps: {}, lists }, key }];
    })
    .slice(0, MAX_SOURCES)
    .flatMap(({ source, key }) => dictionaryOption(goal, source, key, explain));
}

function dictionaryOption(goal: Goal, source: ListSource, key: string, explain: Explain): Option[] {
  const { pool } = goal.frame;
  const entriesAt = (row: number) =>
    (source.lists[row] ?? []).map((item) => {
      const name = item.fields?.get(key) ?? item;
      const value = goal.wanted[row]?.fields?.get(name.text ?? '') ?? item;
      return pool.object(
        new Map([
          ['key', name],
          ['value', value],
        ]),
      );
    });
  const plan = mapElements(
    goal,
    source,
    new Map(goal.presentList.map((row) => [row, entriesAt(row)])),
    explain,
  );
  const [step] = plan?.steps ?? [];
  if (!plan || !step) return [];
  const { each, ...plain } = step;
  const [, value, ...more] = each?.plan.steps ?? [];
  // Where the value is just a member, no mapping of the elements is needed.
  const isMember =
    value?.how === 'copied' &&
    value.conditions.length === 0 &&
    more.length === 0 &&
    Object.keys(value.body).length === 1;
  const toObject = isMember ? { key: spellSource('$', [key]), value: value.body.source } : ENTRY;
  const filed = { ...(isMember ? plain : step), how: 'filed by key', body: { ...step.body, toObject } };
  return [
    {
      ...piecewise({ ...plan, steps: [filed], cost: isMember ? plan.cost / 3 : plan.cost }, goal.rows),
      isPiecewise: false,
    },
  ];
}
