import type { Json } from '../../foundation/json/value.js';
import { compileSchema, type Schema } from '../../engines/schema/schema.js';
import { Shape } from '../../engines/schema/fake-data/shape.js';

/** The schema of a response: `shape` to make a body from, and `violation` to have the last word on it. */
export interface BodySchema {
  readonly definition: Json;
  readonly shape: Shape;
  violation(body: Json): string | undefined;
}

/** `definition` is as `extractSchema` gives it. Nothing is compiled before it is used. */
export function bodySchema(definition: Json, validator?: Schema): BodySchema {
  let shape: Shape | undefined;
  return {
    definition,
    get shape() {
      return (shape ??= Shape.of(definition));
    },
    violation: (body) => (validator ??= compileSchema(definition)).violation(body),
  };
}
