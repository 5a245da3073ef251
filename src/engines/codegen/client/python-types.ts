import { asList, asObject, asText, open } from '../../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { followReference, keysOfPointer } from '../../schema/pointer.js';
import { quote, type Names } from '../text.js';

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

/** How a type names one of the declarations: quoted among them, since it may come later, and plainly elsewhere. */
type Refer = (name: string) => string;

/** The annotations for the parts of one standalone schema, and the declarations that they need. */
export class PythonTypes {
  private readonly declared = new Map<Json, string>();
  private readonly waiting: [name: string, schema: JsonObject][] = [];

  constructor(
    private readonly root: Json,
    private readonly names: Names,
    private readonly prefix: string,
  ) {}

  annotation(schema: Json | undefined, hint: string, refer: Refer = (name) => `models.${name}`): string {
    const members = asObject(schema);
    if (!members) return 'Any';
    const reference = asText(members.get('$ref'));
    const target = reference === undefined ? undefined : asObject(followReference(this.root, reference));
    if (target) return refer(this.declare(target, keysOfPointer(reference ?? '')?.at(-1) ?? hint));
    if (this.propertiesOf(members).size === 0) return this.plain(members, hint, refer);
    const own = refer(this.declare(members, hint));
    return asList(members.get('type'))?.some((type) => asText(type) === 'null') ? union([own, 'None']) : own;
  }

  declarations(): string[] {
    const lines = [];
    // The loop also meets the ones that it adds.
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
    const stated = members.get('type') ?? (members.has('items') ? 'array' : '');
    return union(
      (asList(stated) ?? [stated]).map((type) => {
        if (asText(type) === 'array')
          return `list[${this.annotation(members.get('items'), `${hint} item`, refer)}]`;
        if (asText(type) === 'object')
          return `dict[str, ${this.annotation(members.get('additionalProperties'), `${hint} value`, refer)}]`;
        return SCALARS.get(asText(type) ?? '') ?? 'Any';
      }),
    );
  }

  /** Its own, and those of all that it must also be. */
  private propertiesOf(members: JsonObject): Map<string, { schema: Json; isRequired: boolean }> {
    const parts = new Set([members]);
    for (const part of parts) {
      const reference = part === members ? undefined : asText(part.get('$ref'));
      for (const other of [
        ...(asList(part.get('allOf')) ?? []),
        reference && followReference(this.root, reference),
      ].map(asObject))
        if (other) parts.add(other);
    }
    const required = new Set([...parts].flatMap((part) => asList(part.get('required')) ?? []).map(asText));
    const properties = [...parts].flatMap((part) => [...(asObject(part.get('properties')) ?? [])]);
    return new Map(properties.map(([key, schema]) => [key, { schema, isRequired: required.has(key) }]));
  }
}

function union(types: readonly string[]): string {
  const distinct = [...new Set(types)];
  return distinct.length === 0 || distinct.includes('Any')
    ? 'Any'
    : distinct.length === 1
      ? distinct.join()
      : `Union[${distinct.join(', ')}]`;
}
