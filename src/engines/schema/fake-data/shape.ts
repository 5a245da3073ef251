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

/** All that a schema asks of one value, with `$ref` and `allOf` folded in. It can check that value on its own. */
export class Shape {
  /** The schemas that all apply, by pointer. */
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

  /** `settled` are the choices of which `pointers` already hold one branch. */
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

  /** What each part says under a keyword. */
  all(keyword: string): Json[] {
    return [...this.parts.values()].map((part) => part.get(keyword)).filter((value) => value !== undefined);
  }

  texts(keyword: string): string[] {
    return this.all(keyword).flatMap((value) => asText(value) ?? []);
  }

  is(flag: 'readOnly' | 'writeOnly' | 'uniqueItems'): boolean {
    return this.texts(flag).includes('true');
  }

  /** The tightest of the bounds on a count. */
  range(of: 'Length' | 'Items' | 'Properties'): { min: number; max: number } {
    return {
      min: Math.max(0, ...this.texts(`min${of}`).map(Number)),
      max: Math.min(...this.texts(`max${of}`).map(Number)),
    };
  }

  /** Those that every part allows. Empty when the schema does not say. */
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

  /** From `const` or `enum`. */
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

  /** The properties, with those of its variants. */
  get possibleProperties(): ReadonlyMap<string, Shape> {
    return new Map([...this.variants.flatMap((variant) => [...variant.properties]), ...this.properties]);
  }

  /** The patterns of `patternProperties`. */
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

  /** This shape with each branch of its first open choice: `oneOf`, `anyOf` or `if`. */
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

  /** Whether a value of this kind may stand here, going by the types alone. */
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

  /** The same pointers always give the same shape, which is how recursion is seen. */
  private shared(pointers: string[], settled: string[]): Shape {
    const key = `${pointers.join(' ')}|${settled.join(' ')}`;
    const shape = this.source.known.get(key) ?? new Shape(this.source, pointers, settled);
    this.source.known.set(key, shape);
    return shape;
  }
}
