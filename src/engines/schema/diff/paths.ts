// Lists the findings of a graph of schemas under the paths that lead to them from one body.
import type { CountSteps, Finding } from './change.js';

export interface Edge<To> {
  step: string;
  isUnsent: boolean;
  position: To;
}

export interface Node {
  findings: readonly Finding[];
  children: readonly Edge<Node>[];
  /** The number of paths that the current walk has found to here. A map of these would take most of the walk's time. */
  visits: number;
}

interface Visit {
  step: string;
  node: Node;
  from: Visit | undefined;
}

/** Schemas that refer to each other have more paths than could be listed. */
const MAX_PATHS_TO_A_SCHEMA = 3;
/** A finding stays in memory, so the budget of steps also has to bound their number. */
const STEPS_PER_FINDING = 20;

/** The walk is breadth first, so that the paths are the shortest. Unsent fields get what paths are left. */
export function findingsBelow(top: Node, path: string, countSteps: CountSteps): Finding[] {
  const visited: Visit[] = [];
  const unsent: Visit[] = [];
  const enter = (node: Node, step: string, from?: Visit): void => {
    if (node.visits === MAX_PATHS_TO_A_SCHEMA || (node.visits > 0 && leadsThrough(from, node))) return;
    node.visits++;
    visited.push({ step, node, from });
  };
  const findings: Finding[] = [];
  let next = 0;
  const walk = (isUnsent: boolean): void => {
    for (let visit = visited[next]; visit; visit = visited[++next]) {
      const { node } = visit;
      const here = node.findings.length > 0 ? pathOf(visit) : '';
      countSteps(
        1 + (node.children.length >> 3) + node.findings.length * (STEPS_PER_FINDING + (here.length >> 6)),
      );
      for (const one of node.findings)
        findings.push({
          ...one,
          path: here + one.path,
          suggestion: one.suggestion && here + one.suggestion,
          isUnsent: isUnsent || one.isUnsent === true,
        });
      for (const edge of node.children) {
        if (edge.isUnsent && !isUnsent) unsent.push({ step: edge.step, node: edge.position, from: visit });
        else enter(edge.position, edge.step, visit);
      }
    }
  };
  enter(top, path);
  walk(false);
  for (const { node, step, from } of unsent) enter(node, step, from);
  walk(true);
  for (const { node } of visited) node.visits = 0;
  return findings;
}

function leadsThrough(last: Visit | undefined, node: Node): boolean {
  for (let visit = last; visit; visit = visit.from) if (visit.node === node) return true;
  return false;
}

function pathOf(last: Visit): string {
  let path = '';
  for (let visit: Visit | undefined = last; visit; visit = visit.from) path = visit.step + path;
  return path;
}
