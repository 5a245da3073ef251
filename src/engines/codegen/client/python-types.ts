import { asList, asObject, asText, open } from '../../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { typesIn } from '../../schema/keywords.js';
import { followReference, nameInReference } from '../../schema/pointer.js';
import { SchemaReader } from '../../schema/shape.js';
import { quote, type NamePool } from '../text.js';

const SCALARS = new Map(
  Object.entries({ string: 'str', number: 'float', integer: 'int', boolean: 'bool', null: 'None' }),
);
export const TYPING = ['Any', 'Literal', 'NotRequired', 'TypeAlias', 'TypedDict', 'Union'];

export function pythonLiteral(value: Json): string {
  const opened = open(value);
  if (opened instanceof JsonNumber) return opened.text;
  if (Array.isArray(opened)) return `[${opened.map(pythonLiteral).join(', ')}]`;
  if (opened instanceof Map)
    return `{${[...opened].map(([key, member]) => `${quote(key)}: ${pythonLiteral(member)}`).join(', ')}}`;
  return typeof opened === 'string' ? quote(opened) : opened === null ? 'None' : opened ? 'True' : 'False';
}

/** Spells a reference to a declared type. In models.py it is quoted, since the declaration may come later. */
type Refer = (name: string) => string;

/** Generates Python type annotations for the parts of one schema, and collects the declarations that they need. */
export class PythonTypes {
  private readonly declared = new Map<Json, string>();
  private readonly waiting: [name: string, schema: JsonObject][] = [];
  private readonly reader: SchemaReader;

  constructor(
    private readonly root: Json,
    private readonly names: NamePool,
    private readonly prefix: string,
  ) {
    this.reader = new SchemaReader(root);
  }

  annotation(schema: Json | undefined, hint: string, refer: Refer = (name) => `models.${name}`): string {
    const members = asObject(schema);
    if (!members) return 'Any';
    const reference = asText(members.get('$ref'));
    const target = reference === undefined ? undefined : asObject(followReference(this.root, reference));
    if (target) return refer(this.declare(target, nameInReference(reference ?? '') ?? hint));
    if (this.propertiesOf(members).size === 0) return this.plain(members, hint, refer);
    const own = refer(this.declare(members, hint));
    return typesIn(members)?.includes('null') ? union([own, 'None']) : own;
  }

  declarations(): string[] {
    const lines = [];
    // `annotation` appends to this list, and the loop visits those entries too.
    for (const [name, members] of this.waiting) {
      const properties = this.propertiesOf(members);
      const hint = name.slice(this.prefix.length);
      const fields = [...properties].map(([key, { schema, isRequired }]) => {
        const type = this.annotation(schema, `${hint} ${key}`, quote);
        return `    ${quote(key)}: ${isRequired ? type : `NotRequired[${type}]`},\n`;
      });
      lines.push(
        properties.size > 0
          ? `${name} = TypedDict("${name}", {\n${fields.join('')}})`
          : `${name}: TypeAlias = ${this.annotation(members, hint, quote)}`,
      );
    }
    return lines;
  }

  private declare(members: JsonObject, hint: string): string {
    let name = this.declared.get(members);
    if (name === undefined) {
      this.declared.set(members, (name = this.names.claim(this.prefix, hint)));
      this.waiting.push([name, members]);
    }
    return name;
  }

  private plain(members: JsonObject, hint: string, refer: Refer): string {
    const values = members.has('const') ? [members.get('const') ?? null] : asList(members.get('enum'));
    if (values?.length && values.every((value) => typeof open(value) === 'string'))
      return `Literal[${values.map(pythonLiteral).join(', ')}]`;
    const branches =
      asList(members.get('oneOf') ?? members.get('anyOf')) ?? asList(members.get('allOf'))?.slice(0, 1);
    if (branches) return union(branches.map((branch) => this.annotation(branch, hint, refer)));
    return union(
      (typesIn(members) ?? [members.has('items') ? 'array' : '']).map((type) => {
        if (type === 'array') return `list[${this.annotation(members.get('items'), `${hint} item`, refer)}]`;
        if (type === 'object')
          return `dict[str, ${this.annotation(members.get('additionalProperties'), `${hint} value`, refer)}]`;
        return SCALARS.get(type) ?? 'Any';
      }),
    );
  }

  /** The schema's own properties, and those that it inherits through `allOf`. */
  private propertiesOf(members: JsonObject): Map<string, { schema: Json; isRequired: boolean }> {
    const shape = this.reader.shapeOf(members);
    const { required } = shape;
    const properties = shape.all('properties').flatMap((named) => [...(asObject(named) ?? [])]);
    return new Map(properties.map(([key, schema]) => [key, { schema, isRequired: required.has(key) }]));
  }
}

function union(types: readonly string[]): string {
  const distinct = [...new Set(types)];
  if (distinct.length === 0 || distinct.includes('Any')) return 'Any';
  return distinct.length === 1 ? distinct.join() : `Union[${distinct.join(', ')}]`;
}
