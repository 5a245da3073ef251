import { SqoinError } from '../../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { followReference, keysOfPointer } from '../../schema/pointer.js';
import { unitOf } from './units.js';

const MAX_PARTS = 200;
const MAX_COMPARISONS = 5000;

const MAX_UNFOLDED = 300_000;

/** What the outlines of one schema share. */
interface Source {
  readonly root: Json;
  readonly known: Map<Json, Outline>;
  /** References can make a small schema a vast one, so what has been read of it is counted. */
  unfolded: number;
}

/** What a schema says of one value, with `$ref`, `allOf` and nullability folded in. Children are read on demand. */
export class Outline {
  /** Without `null`. Empty when the schema does not say. */
  readonly types: readonly string[];
  readonly isNullable: boolean;
  /** From `enum` or `const`, without null. */
  readonly values: readonly Json[] | undefined;
  readonly required: ReadonlySet<string>;
  /** Its title, and the names of the definitions that it refers to. */
  readonly names: string[] = [];
  private readonly parts: JsonObject[] = [];
  private readonly branches: Json[] = [];
  private children: Map<string, Outline> | undefined;

  static of(root: Json): Outline {
    return new Outline([root], { root, known: new Map(), unfolded: 0 });
  }

  private constructor(
    nodes: readonly Json[],
    private readonly source: Source,
  ) {
    const hasNullBranch = this.gather(nodes);
    const listed = this.parts.map((part) =>
      part.has('const') ? [part.get('const') ?? null] : asList(part.get('enum')),
    );
    const constants = this.branches.map((branch) => asObject(branch)?.get('const'));
    const isChoice = constants.length > 0 && constants.every((value) => value !== undefined);
    if (isChoice) this.branches.length = 0;
    const values = isChoice ? constants : listed.find(Boolean);
    const type = this.keyword('type');
    const stated = type === undefined ? undefined : (asList(type) ?? [type]).map((one) => asText(one) ?? '');
    const implied = this.keyword('properties') ? ['object'] : this.keyword('items') ? ['array'] : [];
    const types = stated ?? values?.map(kindOf) ?? implied;
    this.types = [...new Set(types)].filter((name) => name !== 'null').sort();
    this.isNullable = hasNullBranch || types.includes('null') || this.text('nullable') === 'true';
    this.values = values?.filter((value) => kindOf(value) !== 'null');
    this.required = new Set(
      this.parts.flatMap((part) => asList(part.get('required')) ?? []).map((name) => asText(name) ?? ''),
    );
    this.names.push(this.text('title'));
    this.count(this.parts.length + this.required.size + (values?.length ?? 0));
  }

  /** The type, if there is just one. */
  get type(): string | undefined {
    return this.types.length === 1 ? this.types[0] : undefined;
  }

  get properties(): ReadonlyMap<string, Outline> {
    if (this.children) return this.children;
    const nodes = new Map<string, Json[]>();
    for (const part of this.parts) {
      for (const [key, node] of asObject(part.get('properties')) ?? []) {
        nodes.set(key, [...(nodes.get(key) ?? []), node]);
      }
    }
    for (const key of this.required) if (!nodes.has(key)) nodes.set(key, [true]);
    for (const key of nodes.keys()) this.count(1 + (key.length >> 4));
    return (this.children = new Map([...nodes].map(([key, some]) => [key, this.child(some)])));
  }

  get items(): Outline {
    return this.child([this.keyword('items') ?? true]);
  }

  /** The schema of the members that `properties` does not name. */
  get otherMembers(): Outline {
    return this.child([asObject(this.keyword('additionalProperties')) ?? true]);
  }

  /** The branches of a `oneOf` or `anyOf`, and the places of a tuple: what matching does not look into. */
  get variants(): Outline[] {
    const places = asList(this.keyword('prefixItems') ?? this.keyword('items')) ?? [];
    return [...this.branches, ...places].map((node) => this.child([node]));
  }

  get acceptsAnything(): boolean {
    return this.types.length === 0 && this.branches.length === 0;
  }

  keyword(name: string): Json | undefined {
    return this.parts.find((part) => part.has(name))?.get(name);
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

  /** Returns whether a branch allows null. */
  private gather(nodes: readonly Json[]): boolean {
    let hasNullBranch = false;
    const pending = new Set(nodes);
    for (const node of pending) {
      const part = asObject(node);
      if (!part || this.parts.push(part) > MAX_PARTS) continue;
      const reference = asText(part.get('$ref'));
      if (reference !== undefined) {
        pending.add(followReference(this.source.root, reference));
        this.names.push(keysOfPointer(reference)?.at(-1) ?? '');
      }
      for (const member of asList(part.get('allOf')) ?? []) pending.add(member);
      const branches = asList(part.get('oneOf') ?? part.get('anyOf')) ?? [];
      const others = branches.filter((branch) => asText(asObject(branch)?.get('type')) !== 'null');
      hasNullBranch ||= others.length < branches.length;
      if (others.length === 1) pending.add(others[0] ?? true);
      else this.branches.push(...others);
    }
    return hasNullBranch;
  }

  /** A node always gives the same outline, which is how a cycle is seen. */
  private child(nodes: readonly Json[]): Outline {
    const key = nodes.at(-1) ?? true;
    if (nodes.length > 1) return new Outline(nodes, this.source);
    const outline = this.source.known.get(key) ?? new Outline(nodes, this.source);
    this.source.known.set(key, outline);
    return outline;
  }
}

/** Whether two schemas describe the same values, as far as names, types, formats, units and enums go. */
export function isSameShape(from: Outline, to: Outline): boolean {
  const seen = new Map<Outline, Set<Outline>>();
  const pending: [Outline, Outline | undefined][] = [[from, to]];
  for (const [a, b] of pending) {
    if (!b || pending.length > MAX_COMPARISONS) return false;
    if (seen.get(a)?.has(b)) continue;
    seen.set(a, (seen.get(a) ?? new Set<Outline>()).add(b));
    // At the top, the rule that copies the value deals with null.
    if (summaryOf(a) !== summaryOf(b) || (a !== from && a.isNullable && !b.isNullable)) return false;
    const [unit, otherUnit] = [unitOf(a), unitOf(b)];
    if (unit && otherUnit && unit !== otherUnit) return false;
    for (const [key, child] of a.properties) pending.push([child, b.properties.get(key)]);
    const { variants } = b;
    a.variants.forEach((variant, index) => pending.push([variant, variants[index]]));
    if (a.types.includes('array')) pending.push([a.items, b.items]);
    if (a.types.includes('object')) pending.push([a.otherMembers, b.otherMembers]);
  }
  return true;
}

const summaries = new WeakMap<Outline, string>();

function summaryOf(outline: Outline): string {
  const summary =
    summaries.get(outline) ??
    JSON.stringify([
      outline.types,
      outline.text('format'),
      outline.values?.map((value) => compactJson(value)).sort(),
      [...outline.required].sort(),
      outline.properties.size,
      outline.variants.length,
      outline.text('additionalProperties') === 'false',
    ]);
  summaries.set(outline, summary);
  return summary;
}
