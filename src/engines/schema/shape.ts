// The one reading of a schema, which validation, diff, dummy mode, the learner and code generation share.
import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { valueKey } from './decimals.js';
import { discriminatorOf, type Discriminator } from './discriminator.js';
import { examplesOf } from './examples.js';
import { isTrue, keywordsOf, textsIn, typesIn } from './keywords.js';
import { compilePattern } from './patterns.js';
import { followReference, nameInReference } from './pointer.js';
import { subschemaValidator } from './validators.js';

const MAX_PARTS = 1000;
const IMPLIED_TYPES = {
  object: ['properties', 'required', 'additionalProperties', 'patternProperties'],
  array: ['items', 'prefixItems', 'contains'],
  number: ['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf'],
  string: ['pattern', 'format', 'minLength', 'maxLength'],
};

/** The schemas that apply to one value, and the branches that were taken to reach them. */
interface Selection {
  nodes: readonly Json[];
  /** The unions, conditions and discriminators of which `nodes` already include one branch. */
  settled?: readonly Json[];
  branchName?: string | undefined;
}

/** Reads the schemas of one document, which is an OpenAPI document or a standalone schema. */
export class SchemaReader {
  private readonly ids = new Map<Json, number>();
  private readonly shapes = new Map<string, Shape>();
  private readonly madeUp = new Map<string, JsonObject>();
  private validator: ((node: Json, value: Json) => boolean) | undefined;

  /** `countSteps` is told of all the work done, and may throw when a budget is used up. */
  constructor(
    readonly document: Json,
    readonly countSteps: (steps: number) => void = () => undefined,
  ) {}

  /** The shape of a value that must fit all of `nodes`. */
  shapeOf(...nodes: Json[]): Shape {
    return this.select({ nodes });
  }

  /** The same schemas always give the same object, so that callers can detect recursion by identity. */
  select(selection: Selection): Shape {
    const { nodes, settled = [], branchName = '' } = selection;
    this.countSteps(1 + nodes.length + settled.length);
    const key = JSON.stringify([
      [...new Set(nodes.map((node) => this.idOf(node)))],
      settled.map((choice) => this.idOf(choice)),
      branchName,
    ]);
    let shape = this.shapes.get(key);
    if (!shape) this.shapes.set(key, (shape = new Shape(this, selection)));
    return shape;
  }

  /** A schema of one keyword that the document implies but does not contain. */
  implied(keyword: string, value: Json): JsonObject {
    const key = `${keyword} ${valueKey(value)}`;
    let node = this.madeUp.get(key);
    if (!node) this.madeUp.set(key, (node = new Map([[keyword, value]])));
    return node;
  }

  fits(node: Json, value: Json): boolean {
    return (this.validator ??= subschemaValidator(this.document))(node, value);
  }

  /** All the bare references to one definition are the same schema. */
  private idOf(node: Json): number | string {
    const members = asObject(node);
    const reference = members?.size === 1 ? asText(members.get('$ref')) : undefined;
    if (reference !== undefined) return reference;
    const identity = members ?? asList(node) ?? asText(node) ?? null;
    if (!this.ids.has(identity)) this.ids.set(identity, this.ids.size);
    return this.ids.get(identity) ?? 0;
  }
}

/** All the constraints that a schema puts on one value, with `$ref` and `allOf` merged in. */
export class Shape {
  /** The schemas that all apply to the value, as the document has them. */
  readonly sources: readonly JsonObject[];
  /** The same schemas in the spelling of JSON Schema 2020-12. */
  readonly parts: readonly JsonObject[];
  /** The references that were followed to reach the parts, outermost first. */
  readonly references: readonly string[];
  /** Whether `false` forbids any value here. */
  readonly isForbidden: boolean = false;
  private children: Map<string, Shape> | undefined;

  static of(definition: Json): Shape {
    return new SchemaReader(definition).shapeOf(definition);
  }

  /** Shapes come from a `SchemaReader`, which shares them. */
  constructor(
    private readonly reader: SchemaReader,
    private readonly selection: Selection,
  ) {
    const parts = new Map<JsonObject, JsonObject>();
    const references = new Set<string>();
    const waiting = [...selection.nodes];
    for (const node of waiting) {
      const source = asObject(node);
      if (asText(node) === 'false') this.isForbidden = true;
      if (!source || parts.has(source)) continue;
      const part = keywordsOf(reader.document, source);
      if (parts.set(source, part).size > MAX_PARTS)
        throw new SqoinError('SPEC_TOO_LARGE', `a schema has more than ${MAX_PARTS} parts`);
      const reference = asText(part.get('$ref'));
      if (reference !== undefined) {
        references.add(reference);
        waiting.push(followReference(reader.document, reference));
      }
      for (const member of asList(part.get('allOf')) ?? []) waiting.push(member);
    }
    reader.countSteps(waiting.length);
    [this.sources, this.parts, this.references] = [[...parts.keys()], [...parts.values()], [...references]];
  }

  /** The names of the definitions that the shape is made of, outermost first. */
  get names(): string[] {
    return this.references.flatMap((reference) => nameInReference(reference) ?? []);
  }

  /** The definition that the last chosen branch refers to. */
  get branchName(): string | undefined {
    return this.selection.branchName;
  }

  /** The values of a keyword in all the parts that have it. */
  all(keyword: string): Json[] {
    return this.parts.map((part) => part.get(keyword)).filter((value) => value !== undefined);
  }

  first(keyword: string): Json | undefined {
    return this.parts.find((part) => part.has(keyword))?.get(keyword);
  }

  texts(keyword: string): string[] {
    return this.all(keyword).flatMap((value) => asText(value) ?? []);
  }

  is(flag: 'readOnly' | 'writeOnly' | 'uniqueItems' | 'deprecated' | 'nullable'): boolean {
    return this.parts.some((part) => isTrue(part.get(flag)));
  }

  /** The tightest bounds among the parts, such as those of `minItems` and `maxItems`. */
  range(of: 'Length' | 'Items' | 'Properties'): { min: number; max: number } {
    return {
      min: Math.max(0, ...this.texts(`min${of}`).map(Number)),
      max: Math.min(...this.texts(`max${of}`).map(Number)),
    };
  }

  /** The types that every part allows, or undefined if no part states a type. */
  get statedTypes(): string[] | undefined {
    const stated = this.parts.map(typesIn).filter((types) => types !== undefined);
    if (stated.length === 0) return undefined;
    const allows = (types: string[], type: string) =>
      types.includes(type) || (type === 'integer' && types.includes('number'));
    const common = stated.flat().filter((type) => stated.every((types) => allows(types, type)));
    return [...new Set(this.is('nullable') ? [...common, 'null'] : common)];
  }

  /** The stated types, or else those that the keywords imply. The list is empty when neither says anything. */
  get types(): string[] {
    return (
      this.statedTypes ??
      Object.entries(IMPLIED_TYPES)
        .filter(([, keywords]) => keywords.some((keyword) => this.first(keyword) !== undefined))
        .map(([type]) => type)
    );
  }

  get isNullable(): boolean {
    return this.is('nullable') || this.statedTypes?.includes('null') === true;
  }

  /** The values that every `const` and `enum` allows. */
  get values(): Json[] | undefined {
    const [first, ...others] = [
      ...this.all('const').map((value) => [value]),
      ...this.all('enum').map((list) => asList(list) ?? []),
    ];
    if (others.length === 0) return first;
    const allowed = others.map((list) => new Set(list.map(valueKey)));
    return first?.filter((value) => allowed.every((keys) => keys.has(valueKey(value))));
  }

  get examples(): Json[] {
    return this.sources.flatMap(examplesOf);
  }

  get required(): Set<string> {
    return new Set(this.all('required').flatMap(textsIn));
  }

  get properties(): ReadonlyMap<string, Shape> {
    if (this.children) return this.children;
    const { tag } = this;
    const named = this.all('properties').flatMap((members) => [...(asObject(members)?.keys() ?? [])]);
    const keys = new Set([...named, ...this.required, ...(tag ? [tag.property] : [])]);
    return (this.children = new Map([...keys].map((key) => [key, this.memberWith(tag, key)])));
  }

  /** The shape's own properties and those of its variants. */
  get possibleProperties(): ReadonlyMap<string, Shape> {
    return new Map([...this.variants.flatMap((variant) => [...variant.properties]), ...this.properties]);
  }

  get keyPatterns(): string[] {
    return this.all('patternProperties').flatMap((members) => [...(asObject(members)?.keys() ?? [])]);
  }

  get keys(): Shape {
    return this.under('propertyNames');
  }

  member(key: string): Shape {
    return this.children?.get(key) ?? this.memberWith(this.tag, key);
  }

  /** The shape of one element. The first elements after any `prefixItems` are those that satisfy `contains`. */
  item(index: number): Shape {
    const nodes = this.parts.flatMap((part) => {
      const places = asList(part.get('prefixItems')) ?? [];
      if (index < places.length) return [places[index]];
      const mustContain = index - places.length < Number(asText(part.get('minContains')) ?? 1);
      return [part.get('items'), mustContain ? part.get('contains') : undefined];
    });
    return this.reader.select({ nodes: nodes.filter((node) => node !== undefined) });
  }

  /** The shape of the subschemas under one keyword, such as `items` or `additionalProperties`. */
  under(keyword: string): Shape {
    return this.reader.select({ nodes: this.all(keyword) });
  }

  /** The shape of a value that must also fit `node`. */
  and(node: Json): Shape {
    return this.reader.select({ ...this.selection, nodes: [...this.selection.nodes, node] });
  }

  get discriminator(): Discriminator | undefined {
    return this.sources.map((source) => discriminatorOf(this.reader.document, source)).find(Boolean);
  }

  /** The tags that select this shape, if it is one subtype of a discriminator. */
  get tag(): { property: string; values: string[] } | undefined {
    return this.sources.map((source) => this.tagUnder(source)).find(Boolean);
  }

  /** Splits the shape at its first unsettled `oneOf`, `anyOf` or discriminator, into one shape for each branch. */
  get alternatives(): Shape[] {
    const { document } = this.reader;
    for (const source of this.sources) {
      const part = keywordsOf(document, source);
      const unions = ['oneOf', 'anyOf'].map((key) => asList(part.get(key))).filter((list) => !!list);
      const discriminator = discriminatorOf(document, source);
      // A discriminator governs the schema's first union, or stands in for one.
      const choices: Json[] = discriminator && unions.length === 0 ? [source] : unions;
      for (const [index, choice] of choices.entries()) {
        const governing = index === 0 ? discriminator : undefined;
        if (this.isSettled(choice) || (governing && this.tagUnder(source))) continue;
        const listed = asList(choice) ?? [];
        const branches = [...listed, ...this.unlistedSubtypes(listed, governing)];
        if (branches.length > 0) return branches.map((branch) => this.choose(choice, [branch]));
      }
    }
    return [];
  }

  /** The alternatives, or else the two outcomes of the first unsettled `if`. */
  get variants(): Shape[] {
    const { alternatives } = this;
    const part = this.parts.find((one) => one.has('if') && !this.isSettled(one));
    if (alternatives.length > 0 || !part) return alternatives;
    return [['if', 'then'], ['else']].map((keys) =>
      this.choose(
        part,
        keys.map((key) => part.get(key)).filter((node) => node !== undefined),
      ),
    );
  }

  /** Whether the value has an allowed type. Unlike `fits`, this checks no other constraint. */
  takes(value: Json): boolean {
    const { types } = this;
    const kind = kindOf(value);
    return types.length === 0 || types.includes(kind) || (kind === 'number' && types.includes('integer'));
  }

  /** Validates a value. The shape must come from the result of `extractSchema`. */
  fits(value: Json): boolean {
    return this.selection.nodes.every((node) => this.reader.fits(node, value));
  }

  private isSettled(choice: Json): boolean {
    return this.selection.settled?.includes(choice) === true;
  }

  private choose(choice: Json, nodes: readonly Json[]): Shape {
    const reference = asText(asObject(nodes[0])?.get('$ref'));
    return this.reader.select({
      nodes: [...this.selection.nodes, ...nodes],
      settled: [...(this.selection.settled ?? []), choice],
      branchName: (reference === undefined ? undefined : nameInReference(reference)) ?? this.branchName,
    });
  }

  /** References to the subtypes that only the discriminator names. */
  private unlistedSubtypes(branches: readonly Json[], discriminator: Discriminator | undefined): Json[] {
    if (!discriminator) return [];
    const seen = new Set(branches.map((branch) => this.target(asText(asObject(branch)?.get('$ref')))));
    return [...discriminator.mapping.values()].flatMap((reference) => {
      const subtype = this.target(reference);
      if (seen.has(subtype)) return [];
      seen.add(subtype);
      return [this.reader.implied('$ref', reference)];
    });
  }

  private target(reference: string | undefined): JsonObject | undefined {
    return reference === undefined ? undefined : asObject(followReference(this.reader.document, reference));
  }

  private tagUnder(parent: JsonObject): Shape['tag'] {
    const discriminator = discriminatorOf(this.reader.document, parent);
    if (!discriminator) return undefined;
    this.reader.countSteps(discriminator.mapping.size);
    const targets = [...discriminator.mapping].map(([tag, one]) => ({ tag, subtype: this.target(one) }));
    // A subtype comes before the subtypes that it extends. The parent is its own subtype only once it is chosen.
    const candidates = this.sources.filter((source) => source !== parent);
    if (this.isSettled(parent)) candidates.push(parent);
    const chosen = candidates.find((source) => targets.some(({ subtype }) => subtype === source));
    const values = targets.filter(({ subtype }) => subtype === chosen).map(({ tag }) => tag);
    return chosen && { property: discriminator.property, values };
  }

  private memberWith(tag: Shape['tag'], key: string): Shape {
    const nodes = this.parts.flatMap((part) => {
      const own = [...(asObject(part.get('patternProperties')) ?? [])]
        .filter(([pattern]) => compilePattern(pattern)?.test(key))
        .map(([, node]) => node);
      const named = asObject(part.get('properties'))?.get(key);
      if (named !== undefined) own.push(named);
      const others = part.get('additionalProperties');
      return own.length === 0 && others !== undefined ? [others] : own;
    });
    const member = this.reader.select({ nodes });
    if (key !== tag?.property) return member;
    // A subtype's own `enum` or `type` wins over a tag that it contradicts, such as one implied by the schema's name.
    const tagged = member.and(this.reader.implied('enum', tag.values));
    return tagged.values?.length && member.takes('') ? tagged : member;
  }
}
