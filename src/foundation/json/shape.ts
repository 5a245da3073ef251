import { asList, asObject, openAll } from './parse.js';
import { kindOf, type Json } from './value.js';

/** Keys that are data (ids, dates, addresses), which would make every document a shape of its own. */
export const DATA_KEY = /\d{3}|@|^\d+$|^[\da-f-]{16,}$/i;

/** Returns a key as a step of a path in a shape. */
export const stepOfKey = (key: string): string => (DATA_KEY.test(key) ? '.*' : `.${key.slice(0, 100)}`);

/**
 * The sorted set of `path:kind` in a value. Order of keys and length of lists do not count,
 * so documents that need the same mapping tend to have the same shape.
 */
export function shapeOf(value: Json): string[] {
  // Collecting into a tree first means that a path is formatted once, even for a list of thousands.
  interface Node {
    kinds: Set<string>;
    children: Map<string, Node>;
  }
  const newNode = (): Node => ({ kinds: new Set(), children: new Map() });
  const childOf = (node: Node, step: string): Node => {
    let child = node.children.get(step);
    if (!child) node.children.set(step, (child = newNode()));
    return child;
  };
  const visit = (current: Json, node: Node): void => {
    node.kinds.add(kindOf(current));
    for (const item of asList(current) ?? []) visit(item, childOf(node, '[]'));
    for (const [key, child] of asObject(current) ?? []) {
      visit(child, childOf(node, stepOfKey(key)));
    }
  };
  const spell = (node: Node, path: string): string[] => [
    ...[...node.kinds].map((kind) => `${path}:${kind}`),
    ...[...node.children].flatMap(([step, child]) => spell(child, path + step)),
  ];

  const root = newNode();
  visit(openAll(value), root);
  return spell(root, '$').sort();
}
