import type { Json } from '../../foundation/json/value.js';
import { compileSchema, type Schema } from '../../engines/schema/schema.js';
import { Shape } from '../../engines/schema/shape.js';

/** The schema of a response body. A body is generated from `shape` and then validated with `violation`. */
export interface BodySchema {
  readonly definition: Json;
  readonly shape: Shape;
  violation(body: Json): string | undefined;
}

/** Takes a `definition` from `extractSchema`, and compiles it on first use. */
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
