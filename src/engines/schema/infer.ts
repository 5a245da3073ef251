import { asList, asObject } from '../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';

/**
 * A JSON Schema that all the samples fit, and that claims no more than a few samples can show: it has no enums,
 * allows unseen fields, infers `number` and never `integer`, and gives no type to what was only ever null.
 */
export function inferSchema(samples: readonly Json[]): Json {
  const schema: JsonObject = new Map();
  const types = [...new Set(samples.map(kindOf))].sort();
  if (types.some((type) => type !== 'null')) schema.set('type', types.length === 1 ? types.join() : types);

  const objects = samples.flatMap((sample) => asObject(sample) ?? []);
  if (objects.length > 0) {
    const columns = new Map<string, Json[]>();
    for (const object of objects) {
      for (const [key, value] of object) {
        const column = columns.get(key);
        if (column) column.push(value);
        else columns.set(key, [value]);
      }
    }
    schema.set('properties', new Map([...columns].map(([key, values]) => [key, inferSchema(values)])));
    const required = [...columns]
      .filter(([, values]) => values.length === objects.length)
      .map(([key]) => key);
    if (required.length > 0) schema.set('required', required);
  }
  const items = samples.flatMap((sample) => asList(sample) ?? []);
  return items.length > 0 ? schema.set('items', inferSchema(items)) : schema;
}
