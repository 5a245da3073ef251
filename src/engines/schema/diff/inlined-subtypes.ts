// A discriminator knows its subtypes by name, and a tool that inlines references leaves copies that have no name.
import { asObject } from '../../../foundation/json/parse.js';
import type { JsonObject } from '../../../foundation/json/value.js';
import type { Shape } from '../shape.js';
import type { Residual } from './residual.js';

const fieldsIn = (node: JsonObject): string =>
  [...(asObject(node.get('properties'))?.keys() ?? [])].sort().join();

/** A shape's alternatives, with a copy of a subtype taken for that subtype. `own` compares within the shape's document. */
export function alternativesOf(shape: Shape, own: Residual): Shape[] {
  const { alternatives, sources } = shape;
  if (alternatives.length === 0 || shape.first('discriminator') === undefined) return alternatives;
  const branches = alternatives.map((branch) => ({
    branch,
    isNamed: branch.branchName !== shape.branchName,
    node: branch.sources.find((source) => !sources.includes(source) && !source.has('$ref')),
  }));
  const named = branches.filter(({ isNamed }) => isNamed);
  const originalOf = (copy: JsonObject | undefined) =>
    copy &&
    named.find(
      ({ node }) => node && fieldsIn(node) === fieldsIn(copy) && own.differences([node, copy]).length === 0,
    );

  // The shape itself is a copy if it extends the parent as a subtype does.
  const original = sources
    .filter((source) => source.has('allOf'))
    .map(originalOf)
    .find(Boolean);
  if (original) return [original.branch];
  return branches.filter(({ isNamed, node }) => isNamed || !originalOf(node)).map(({ branch }) => branch);
}
