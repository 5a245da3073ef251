// Learns recursive structures. If the children of a node look like the node itself, in the input and in the output,
// every node of every tree becomes a row of one frame, and the rule for the children is `recurse`.
import { formatSource, type Column } from './column.js';
import { COST } from './costs.js';
import { InputFrame, keysAcross, type FrameRow } from './frame.js';
import type { Branch, Goal } from './goal.js';
import type { Explain, Nested } from './plan.js';
import type { Term } from './terms/term.js';
import type { PooledValue } from './value.js';

interface TreeNode extends FrameRow {
  wanted: PooledValue;
}

const MIN_SHARED_KEYS = 0.5;

/** Explains a whole block of the mapping: as a tree if it is one, and otherwise field by field. */
export function explainBlock(goal: Goal, explain: Explain): Nested {
  // Looking for trees inside a tree as well would take time exponential in the depth.
  const tree = goal.tree ? undefined : explainTree(goal, explain);
  if (tree?.plan.rules.every(({ conditions }) => conditions.length === 0)) return tree;
  const flat = { frame: goal.frame, plan: explain(goal), rows: goal.rows };
  return tree && tree.plan.cost < flat.plan.cost ? tree : flat;
}

function explainTree(goal: Goal, explain: Explain): Nested | undefined {
  const { frame } = goal;
  const nodes = goal.presentList.flatMap((row): TreeNode[] => {
    const [own, wanted] = [frame.rows[row], goal.wanted[row]];
    return own && wanted ? [{ ...own, wanted }] : [];
  });
  const branches = branchesOf(nodes, frame.names.at(-1));
  if (branches.length === 0) return undefined;
  // The roots stay first, because the top-level frame is indexed by example.
  for (const { value, wanted, example, index: own } of nodes) {
    for (const { from, to } of branches) {
      const [children, outputs] = [childrenAt(value, from), childrenAt(wanted, to)];
      if (children.length !== outputs.length || !holdsOnlyNodes(value.fields?.get(from))) return undefined;
      for (const [index, child] of children.entries()) {
        const position = value.fields?.get(from)?.items ? index : own;
        nodes.push({ value: child, wanted: outputs[index] ?? child, example, index: position });
      }
    }
  }
  const unrolled = new InputFrame(frame.pool, nodes, frame.names, frame.root);
  const wanted = nodes.map((node) => node.wanted);
  const plan = explain(
    goal.with({ frame: unrolled, rows: unrolled.all, wanted, tree: { frame: unrolled, branches } }),
  );
  const isTree = plan.doubts.length === 0 && plan.rules.some(({ body }) => body.recurse);
  return isTree ? { frame: unrolled, plan, rows: unrolled.all } : undefined;
}

const holdsOnlyNodes = (member: PooledValue | undefined): boolean =>
  !member || (member.items ?? [member]).every(({ kind }) => kind === 'object' || kind === 'null');

/** The objects under a key, which holds a list of them or just one. */
function childrenAt(node: PooledValue, key: string): readonly PooledValue[] {
  const member = node.fields?.get(key);
  return (member?.items ?? (member ? [member] : [])).filter(({ fields }) => fields);
}

/** `ownKey` is the key under which the nodes themselves were found, if any. */
function branchesOf(nodes: readonly TreeNode[], ownKey: string | undefined): Branch[] {
  const [inputs, outputs] = [nodes.map(({ value }) => value), nodes.map(({ wanted }) => wanted)];
  const selfSimilar = (parents: readonly PooledValue[]) => {
    const keys = keysAcross(parents);
    return [...keys].flatMap((key) => {
      const below = keysAcross(parents.flatMap((parent) => childrenAt(parent, key)));
      const shared = [...below].filter((one) => keys.has(one)).length;
      return shared > 0 && shared >= Math.max(below.size, keys.size - 1) * MIN_SHARED_KEYS
        ? [{ key, below }]
        : [];
    });
  };
  const sources = selfSimilar(inputs);
  const recursive = sources.filter(
    ({ key, below }) => key === ownKey || sources.some((one) => below.has(one.key)),
  );
  const targets = new Set(recursive.length > 0 ? selfSimilar(outputs).map(({ key }) => key) : []);
  return recursive.flatMap(({ key: from }) => {
    const to = [...new Set([from, ...targets])].find(
      (key) =>
        targets.has(key) &&
        nodes.every(({ value, wanted }) => childrenAt(value, from).length === childrenAt(wanted, key).length),
    );
    return to !== undefined && targets.delete(to) ? [{ from, to }] : [];
  });
}

/** The `recurse` rule, if the goal is the output's key for a node's children. The children's own rows check the rest. */
export function* recursion({ tree, frame, target, wanted }: Goal): Generator<Term> {
  const branch =
    tree?.frame === frame && target.length === 1 && tree.branches.find(({ to }) => to === target[0]);
  const column: Column | undefined = branch
    ? frame.self.children.find(({ key }) => key === branch.from)
    : undefined;
  if (!column) return;
  const shapeOf = (value: PooledValue | undefined) =>
    value?.items?.map(({ kind }) => kind).join() ?? value?.kind;
  yield {
    body: { source: formatSource('$', column.steps), recurse: true },
    reads: [column],
    how: 'mapped at every depth',
    cost: COST.read,
    output: (row) =>
      shapeOf(column.values[row]) === shapeOf(wanted[row]) ? wanted[row] : column.values[row],
  };
}
