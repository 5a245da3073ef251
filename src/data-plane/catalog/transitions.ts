// The review state machine, as pure functions from a route's index of revisions to its next index.
import { SqoinError } from '../../foundation/util/errors.js';
import type { Revision, RevisionState } from './revision.js';

export const DECISIONS = ['accept', 'reject', 'rollback'] as const;
export type Decision = (typeof DECISIONS)[number];

const MAX_REVISIONS = 1000;

/** Adds a revision. A rejected one stays rejected if it is learned again, except from an edit or examples. */
export function withRevision(index: readonly Revision[], added: Revision): Revision[] {
  const known = index.find(({ id }) => id === added.id);
  const isSettled = known?.state === 'rejected' || (known?.state === 'active' && added.state === 'proposed');
  if (isSettled && added.origin !== 'edit' && added.origin !== 'examples') return [...index];
  const others = index.filter((one) => one !== known);
  const origin = added.origin === 'edit' ? (known?.origin ?? 'edit') : added.origin;
  const revision = {
    ...added,
    origin,
    createdAt: known?.createdAt ?? added.createdAt,
    state: known?.state === 'active' ? known.state : added.state,
  };
  return trimmed([...supersede(others, revision), revision]);
}

export function withDecision(
  index: readonly Revision[],
  id: string,
  decision: Decision,
  now: number,
): Revision[] {
  const revision = index.find((one) => one.id === id);
  if (!revision) throw new SqoinError('NOT_FOUND', 'there is no such mapping');
  const put = (list: readonly Revision[], changed: Revision, state: RevisionState) => {
    const moved = { ...changed, state, changedAt: now };
    return supersede(list, moved).map((one) => (one.id === moved.id ? moved : one));
  };
  const conflict = (problem: string) => new SqoinError('WRONG_STATE', problem);

  if (decision === 'accept') return put(index, revision, 'active');
  if (decision === 'reject') {
    if (revision.state === 'active') throw conflict('this mapping is active; roll it back');
    return put(index, revision, 'rejected');
  }
  if (revision.state !== 'active')
    throw conflict(`only an active mapping can be rolled back, and this one is ${revision.state}`);
  const [previous] = index
    .filter(({ line, state }) => line === revision.line && state === 'replaced')
    .sort((a, b) => b.changedAt - a.changedAt);
  if (!previous && revision.origin === 'examples')
    throw conflict('there is no earlier version; change the examples');
  const without = put(index, revision, 'rejected');
  return previous ? put(without, previous, 'active') : without;
}

/** Demotes the revisions that this one displaces, because a lineage has at most one active and one proposed. */
function supersede(index: readonly Revision[], { id, line, state, changedAt }: Revision): Revision[] {
  return index.map((one) => {
    if (one.line !== line || one.id === id) return one;
    if (one.state === 'active' && state === 'active') return { ...one, state: 'replaced', changedAt };
    const isOvertaken = one.state === 'proposed' && (state === 'proposed' || state === 'active');
    return isOvertaken ? { ...one, state: 'outdated', changedAt } : one;
  });
}

/** Caps the index. It drops superseded revisions first, then those that a model can write again. */
function trimmed(index: Revision[]): Revision[] {
  const worth = ({ state, origin }: Revision) =>
    state === 'outdated' || state === 'replaced' ? 0 : origin === 'model' ? 1 : 2;
  const leaving = index
    .toSorted((a, b) => worth(a) - worth(b) || a.changedAt - b.changedAt)
    .slice(0, Math.max(0, index.length - MAX_REVISIONS));
  return index.filter((one) => !leaving.includes(one));
}
