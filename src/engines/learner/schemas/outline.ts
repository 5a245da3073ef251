import { SqoinError } from '../../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { SchemaReader, type Shape } from '../../schema/shape.js';

const MAX_UNFOLDED = 300_000;

/** The state that all outlines of one schema share. */
interface Source {
  readonly reader: SchemaReader;
  readonly known: Map<Json, SchemaOutline>;
  /** Counts the parts read so far, because expanding references can make a small schema a vast one. */
  unfolded: number;
}

/** What a schema says of one value, with `$ref`, `allOf` and nullability folded in. Children are read on demand. */
export class SchemaOutline {
  /** The allowed types other than `null`. Empty when the schema does not say. */
  readonly types: readonly string[];
  readonly isNullable: boolean;
  /** The allowed values other than null, from `enum` or `const`. */
  readonly values: readonly Json[] | undefined;
  readonly required: ReadonlySet<string>;
  /** Its title, and the names of the definitions that it refers to. */
  readonly names: string[];
  private shape: Shape;
  private readonly branches: Json[] = [];
  private children: Map<string, SchemaOutline> | undefined;

  static of(root: Json): SchemaOutline {
    return new SchemaOutline([root], { reader: new SchemaReader(root), known: new Map(), unfolded: 0 });
  }

  private constructor(
    nodes: readonly Json[],
    private readonly source: Source,
  ) {
    this.shape = source.reader.shapeOf(...nodes);
    const hasNullBranch = this.foldOptionalBranches();
    const constants = this.branches.map((branch) => asObject(branch)?.get('const'));
    const isChoice = constants.length > 0 && constants.every((value) => value !== undefined);
    if (isChoice) this.branches.length = 0;
    const values = isChoice ? constants : this.shape.values;
    const implied = this.keyword('properties') ? ['object'] : this.keyword('items') ? ['array'] : [];
    const types = this.shape.statedTypes ?? values?.map(kindOf) ?? implied;
    this.types = [...new Set(types)].filter((name) => name !== 'null').sort();
    this.isNullable = hasNullBranch || types.includes('null') || this.shape.isNullable;
    this.values = values?.filter((value) => kindOf(value) !== 'null');
    this.required = this.shape.required;
    this.names = [...this.shape.names, this.text('title')];
    this.count(this.shape.parts.length + this.required.size + (values?.length ?? 0));
  }

  /** The type, if there is just one. */
  get type(): string | undefined {
    return this.types.length === 1 ? this.types[0] : undefined;
  }

  get properties(): ReadonlyMap<string, SchemaOutline> {
    if (this.children) return this.children;
    const nodes = new Map<string, Json[]>();
    for (const named of this.shape.all('properties')) {
      for (const [key, node] of asObject(named) ?? []) {
        nodes.set(key, [...(nodes.get(key) ?? []), node]);
      }
    }
    for (const key of this.required) if (!nodes.has(key)) nodes.set(key, [true]);
    for (const key of nodes.keys()) this.count(1 + (key.length >> 4));
    return (this.children = new Map([...nodes].map(([key, some]) => [key, this.child(some)])));
  }

  get items(): SchemaOutline {
    return this.child([this.keyword('items') ?? true]);
  }

  /** The schema of the members that `properties` does not name. */
  get otherMembers(): SchemaOutline {
    return this.child([asObject(this.keyword('additionalProperties')) ?? true]);
  }

  /** The branches of a `oneOf` or `anyOf`, and the elements of a tuple. The matcher does not look inside these. */
  get variants(): SchemaOutline[] {
    const places = asList(this.keyword('prefixItems')) ?? [];
    return [...this.branches, ...places].map((node) => this.child([node]));
  }

  get examples(): Json[] {
    return this.shape.examples;
  }

  get acceptsAnything(): boolean {
    return this.types.length === 0 && this.branches.length === 0;
  }

  keyword(name: string): Json | undefined {
    return this.shape.first(name);
  }

  text(name: string): string {
    return asText(this.keyword(name)) ?? '';
  }

  private count(parts: number): void {
    this.source.unfolded += parts;
    if (this.source.unfolded <= MAX_UNFOLDED) return;
    throw new SqoinError(
      'SPEC_TOO_LARGE',
      `with its references written out, a schema has over ${MAX_UNFOLDED} parts`,
    );
  }

  /** Merges in each union that has one branch besides null, and collects the others. Returns whether one allows null. */
  private foldOptionalBranches(): boolean {
    let hasNullBranch = false;
    const parts = new Set(this.shape.parts);
    for (const part of parts) {
      const branches = asList(part.get('oneOf') ?? part.get('anyOf')) ?? [];
      const others = branches.filter((branch) => asText(asObject(branch)?.get('type')) !== 'null');
      hasNullBranch ||= others.length < branches.length;
      if (others.length !== 1) this.branches.push(...others);
      else for (const added of (this.shape = this.shape.and(others[0] ?? true)).parts) parts.add(added);
    }
    return hasNullBranch;
  }

  /** Outlines are cached by node, so that callers can detect a recursive schema by identity. */
  private child(nodes: readonly Json[]): SchemaOutline {
    const key = nodes.at(-1) ?? true;
    if (nodes.length > 1) return new SchemaOutline(nodes, this.source);
    const outline = this.source.known.get(key) ?? new SchemaOutline(nodes, this.source);
    this.source.known.set(key, outline);
    return outline;
  }
}
