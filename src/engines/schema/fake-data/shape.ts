import type { Ajv } from 'ajv';
import { newValidator } from '../validators.js';
import { toPlain } from '../../../foundation/json/convert.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { followReference } from '../pointer.js';

/** What the shapes of one schema share. */
interface Source {
  readonly root: Json;
  readonly ajv: Ajv;
  readonly known: Map<string, Shape>;
}

const BODY = '#/$defs/~0body';
const IMPLIED_TYPES = {
  object: ['properties', 'required', 'additionalProperties', 'patternProperties'],
  array: ['items', 'prefixItems', 'contains'],
  number: ['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf'],
  string: ['pattern', 'format', 'minLength', 'maxLength'],
};

const below = (pointer: string, ...keys: (string | number)[]): string =>
  [
    pointer,
    ...keys.map((key) => encodeURIComponent(String(key).replaceAll('~', '~0').replaceAll('/', '~1'))),
  ].join('/');

/** All the constraints that a schema puts on one value, with `$ref` and `allOf` merged in. */
export class Shape {
  /** The subschemas that all apply to the value, keyed by JSON pointer. */
  private readonly parts = new Map<string, JsonObject>();
  private children: Map<string, Shape> | undefined;

  static of(definition: Json): Shape {
    // With the body's schema among the definitions, the validator compiles only the parts that it is asked about.
    const body = asObject(definition);
    const definitions = new Map(asObject(body?.get('$defs')));
    definitions.set(
      '~body',
      body ? new Map([...body].filter(([key]) => key !== '$defs' && key !== '$schema')) : definition,
    );
    const root = new Map([['$defs', definitions]]);
    const ajv = newValidator('2020', {
      strict: false,
      logger: false,
      ownProperties: true,
      validateSchema: false,
      meta: false,
      inlineRefs: false,
    });
    ajv.addSchema(toPlain(root) as object, 'schema');
    return new Shape({ root, ajv, known: new Map() }, [BODY], []);
  }

  /** `settled` lists the `oneOf`, `anyOf` and `if` keywords for which `pointers` already include one branch. */
  private constructor(
    private readonly source: Source,
    private readonly pointers: readonly string[],
    private readonly settled: readonly string[],
  ) {
    const pending = new Set(pointers);
    for (const pointer of pending) {
      const part = asObject(followReference(source.root, pointer));
      if (!part) continue;
      this.parts.set(pointer, part);
      const reference = asText(part.get('$ref'));
      if (reference !== undefined) pending.add(reference);
      asList(part.get('allOf'))?.forEach((_, index) => pending.add(below(pointer, 'allOf', index)));
    }
  }

  fits(value: Json): boolean {
    const plain = toPlain(value);
    return this.pointers.every((pointer) => this.source.ajv.getSchema(`schema${pointer}`)?.(plain) === true);
  }

  /** The values of a keyword in all the parts that have it. */
  all(keyword: string): Json[] {
    return [...this.parts.values()].map((part) => part.get(keyword)).filter((value) => value !== undefined);
  }

  texts(keyword: string): string[] {
    return this.all(keyword).flatMap((value) => asText(value) ?? []);
  }

  is(flag: 'readOnly' | 'writeOnly' | 'uniqueItems'): boolean {
    return this.texts(flag).includes('true');
  }

  /** The tightest bounds among the parts, such as those of `minItems` and `maxItems`. */
  range(of: 'Length' | 'Items' | 'Properties'): { min: number; max: number } {
    return {
      min: Math.max(0, ...this.texts(`min${of}`).map(Number)),
      max: Math.min(...this.texts(`max${of}`).map(Number)),
    };
  }

  /** The types that every part allows. The list is empty when the schema neither states nor implies a type. */
  get types(): string[] {
    const stated = this.all('type').map((type) =>
      (asList(type) ?? [type]).map((one) => asText(one) ?? 'null'),
    );
    const allows = (types: string[], type: string) =>
      types.includes(type) || (type === 'integer' && types.includes('number'));
    if (stated.length > 0)
      return [...new Set(stated.flat())].filter((type) => stated.every((types) => allows(types, type)));
    const implied = Object.entries(IMPLIED_TYPES).filter(([, keywords]) =>
      keywords.some((keyword) => this.all(keyword).length > 0),
    );
    return implied.map(([type]) => type);
  }

  /** The values that `const` or `enum` allows. */
  get values(): Json[] | undefined {
    const constants = this.all('const');
    return constants.length > 0 ? constants : asList(this.all('enum')[0]);
  }

  get required(): Set<string> {
    return new Set(
      this.all('required')
        .flatMap((names) => asList(names) ?? [])
        .map((name) => asText(name) ?? ''),
    );
  }

  get properties(): ReadonlyMap<string, Shape> {
    if (this.children) return this.children;
    const named = this.all('properties').flatMap((members) => [...(asObject(members)?.keys() ?? [])]);
    return (this.children = new Map([...named, ...this.required].map((key) => [key, this.member(key)])));
  }

  /** The shape's own properties and those of its variants. */
  get possibleProperties(): ReadonlyMap<string, Shape> {
    return new Map([...this.variants.flatMap((variant) => [...variant.properties]), ...this.properties]);
  }

  get keyPatterns(): string[] {
    return this.all('patternProperties').flatMap((members) => [...(asObject(members)?.keys() ?? [])]);
  }

  /** Whether `false` forbids any value here. */
  get isForbidden(): boolean {
    return this.pointers.some((pointer) => asText(followReference(this.source.root, pointer)) === 'false');
  }

  member(key: string): Shape {
    return this.gather((part, pointer) => {
      const patterns = [...(asObject(part.get('patternProperties'))?.keys() ?? [])];
      const own = patterns
        .filter((pattern) => new RegExp(pattern, 'u').test(key))
        .map((pattern) => below(pointer, 'patternProperties', pattern));
      if (asObject(part.get('properties'))?.has(key)) own.push(below(pointer, 'properties', key));
      return own.length === 0 && part.has('additionalProperties')
        ? [below(pointer, 'additionalProperties')]
        : own;
    });
  }

  item(index: number): Shape {
    return this.gather((part, pointer) => {
      const places = asList(part.get('prefixItems'))?.length ?? 0;
      if (index < places) return [below(pointer, 'prefixItems', index)];
      const mustContain = index - places < Number(asText(part.get('minContains')) ?? 1);
      return ['items', ...(mustContain ? ['contains'] : [])]
        .filter((key) => part.has(key))
        .map((key) => below(pointer, key));
    });
  }

  get keys(): Shape {
    return this.gather((part, pointer) =>
      part.has('propertyNames') ? [below(pointer, 'propertyNames')] : [],
    );
  }

  /** Splits the shape at its first unsettled `oneOf`, `anyOf` or `if`, into one shape for each branch. */
  get variants(): Shape[] {
    for (const [pointer, part] of this.parts) {
      for (const keyword of ['oneOf', 'anyOf', 'if']) {
        const choice = `${pointer}/${keyword}`;
        if (!part.has(keyword) || this.settled.includes(choice)) continue;
        const present = (...keys: string[]) =>
          keys.filter((key) => part.has(key)).map((key) => below(pointer, key));
        const branches = asList(part.get(keyword))?.map((_, index) => [below(choice, index)]) ?? [
          present('if', 'then'),
          present('else'),
        ];
        return branches.map((branch) =>
          this.shared([...this.pointers, ...branch], [...this.settled, choice]),
        );
      }
    }
    return [];
  }

  /** Whether the value has an allowed type. Unlike `fits`, this checks no other constraint. */
  takes(value: Json): boolean {
    const { types } = this;
    const kind = kindOf(value);
    return types.length === 0 || types.includes(kind) || (kind === 'number' && types.includes('integer'));
  }

  private gather(pointersIn: (part: JsonObject, pointer: string) => string[]): Shape {
    return this.shared(
      [...this.parts].flatMap(([pointer, part]) => pointersIn(part, pointer)),
      [],
    );
  }

  /** The same pointers always give the same object, so that the generator can detect recursion by identity. */
  private shared(pointers: string[], settled: string[]): Shape {
    const key = `${pointers.join(' ')}|${settled.join(' ')}`;
    const shape = this.source.known.get(key) ?? new Shape(this.source, pointers, settled);
    this.source.known.set(key, shape);
    return shape;
  }
}
