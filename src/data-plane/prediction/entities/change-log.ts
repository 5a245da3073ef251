// Logs which of a caller's records changed and when, so that an old response can be checked against what came after it.
import type { NewChange, TypeChanges } from './change.js';
import type { EntityStore } from './entity-store.js';

const TYPES_KEY = 'changed types';
const MAX_CHANGES = 100;
const MAX_TYPES = 100;
const MAX_FIELDS = 40;

const logKey = (type: string): string => `changes ${type}`;

export async function logChanges(unscoped: EntityStore, changes: readonly NewChange[]): Promise<void> {
  if (changes.length === 0) return;
  await unscoped.load([TYPES_KEY, ...changes.map(({ type }) => logKey(type))]);
  let types = unscoped.get('types', TYPES_KEY)?.types ?? [];
  for (const { type, shape, ...change } of changes) {
    const log = unscoped.get('changes', logKey(type)) ?? { changes: [], forgottenAt: 0 };
    // One entry stands for all updates of a record, so that a record that changes often does not fill the log.
    const earlier = log.changes.find(
      ({ kind, key, id }) =>
        kind === 'updated' && change.kind === kind && key === change.key && id === change.id,
    );
    const at = Math.max(change.at, earlier?.at ?? 0);
    const fields = [...new Set([...(earlier?.fields ?? []), ...change.fields])];
    const isDiscovered = change.isDiscovered && (!earlier || earlier.isDiscovered);
    const kept = [...log.changes.filter((one) => one !== earlier), { ...change, at, fields, isDiscovered }];
    const dropped = kept.splice(0, kept.length - MAX_CHANGES);
    const forgottenAt = Math.max(log.forgottenAt, ...dropped.map((one) => one.at));

    const [, changedAt = 0, knownShape = []] = types.find(([name]) => name === type) ?? [];
    const latest = Math.max(at, changedAt);
    unscoped.set(logKey(type), { changes: kept, forgottenAt }, latest);
    types = types.filter(([name]) => name !== type).slice(1 - MAX_TYPES);
    types.push([type, latest, shape.length > 0 ? shape.slice(0, MAX_FIELDS) : knownShape]);
  }
  unscoped.set(TYPES_KEY, { types }, Math.max(...types.map(([, changedAt]) => changedAt)));
}

/** Loads the changes after the time `since`. */
export async function changesSince(unscoped: EntityStore, since: number): Promise<TypeChanges[]> {
  await unscoped.load([TYPES_KEY]);
  const types = (unscoped.get('types', TYPES_KEY)?.types ?? []).filter(([, changedAt]) => changedAt > since);
  await unscoped.load(types.map(([type]) => logKey(type)));
  return types.map(([type, , fields]) => {
    const log = unscoped.get('changes', logKey(type));
    const changes = log?.changes.filter(({ at }) => at > since) ?? [];
    return { type, fields, changes, isComplete: log !== undefined && log.forgottenAt <= since };
  });
}

/** Leaves out the updates that only reads suggest. Two endpoints may show different things under one id. */
export function withoutDiscoveredUpdates(changed: readonly TypeChanges[]): TypeChanges[] {
  return changed.flatMap((ofType) => {
    const changes = ofType.changes.filter(({ kind, isDiscovered }) => kind !== 'updated' || !isDiscovered);
    return changes.length > 0 || ofType.changes.length === 0 || !ofType.isComplete
      ? [{ ...ofType, changes }]
      : [];
  });
}

/** The creation time of each record of a type, by its id, as far back as the loaded log goes. */
export function creationTimes(unscoped: EntityStore, type: string): Map<string | undefined, number> {
  const changes = unscoped.get('changes', logKey(type))?.changes ?? [];
  return new Map(changes.filter(({ kind }) => kind === 'created').map(({ id, at }) => [id, at]));
}
