// The named, reusable parts of a document: its components, and the `$defs` inside its schemas.
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { formatPath, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { findReference } from '../pointer.js';
import { finding, type Both, type Finding } from './change.js';
import { roleOfMember, type Role } from './grammar.js';
import { describeDifference, type Residual } from './residual.js';

export interface Definition {
  /** The section of `components` that it is or would be in, such as `schemas`. */
  section: string;
  name: string;
  value: Json;
  /** The references, and the names of the security schemes, that occur in it. */
  references: string[];
  schemes: string[];
}

/** Where an object lies. `path` is spelled as in a body, such as `.tags[].name`. */
export interface Place {
  definition: Definition;
  path: string;
}

/** The sections that OpenAPI 2 has at the top level. */
const OLD_SECTIONS = new Map([
  ['definitions', 'schemas'],
  ['parameters', 'parameters'],
  ['responses', 'responses'],
  ['securityDefinitions', 'securitySchemes'],
]);
export const DEFINITION_KEYWORDS = ['components', ...OLD_SECTIONS.keys()];

export const stepTo = (name: string): string => formatPath(['x', name]).slice(1);

/** Finds a document's definitions, which of them are in use, and in which one an object lies. */
export class Definitions {
  readonly byKey = new Map<string, Definition>();
  private readonly places = new Map<JsonObject, Place>();
  private readonly root: Definition;

  constructor(private readonly document: Json) {
    this.root = { section: '', name: '', value: document, references: [], schemes: [] };
    const members = [...(asObject(document) ?? [])];
    for (const [key, section] of OLD_SECTIONS) this.addSection(section, memberOf(document, key));
    for (const [section, entries] of asObject(memberOf(document, 'components')) ?? [])
      if (roleOfMember('keywords', section, false)) this.addSection(section, entries);
    const rest = new Map(members.filter(([key]) => !DEFINITION_KEYWORDS.includes(key)));
    this.visit(rest, 'keywords', { definition: this.root, path: '' });
  }

  /** Undefined if the object is not part of a definition. */
  placeOf(node: JsonObject): Place | undefined {
    const place = this.places.get(node);
    return place?.definition === this.root ? undefined : place;
  }

  /** The definitions that an operation refers to, directly or not, and those of which a rule has compared the top. */
  used(compared: ReadonlySet<JsonObject>): Set<Definition> {
    const used = new Set([this.root]);
    for (const definition of this.byKey.values()) {
      const node = asObject(definition.value);
      if (node && compared.has(node)) used.add(definition);
    }
    for (const { references, schemes } of used) {
      const targets = references.map((reference) =>
        this.definitionAt(findReference(this.document, reference)),
      );
      for (const one of [...targets, ...schemes.map((name) => this.byKey.get(`securitySchemes.${name}`))])
        if (one) used.add(one);
    }
    return used;
  }

  /** A reference to a part of a definition does not put the whole of it to use. */
  private definitionAt(value: Json | undefined): Definition | undefined {
    const node = asObject(value);
    const definition = node && this.places.get(node)?.definition;
    return asObject(definition?.value) === node ? definition : undefined;
  }

  private addSection(section: string, entries: Json | undefined, prefix = ''): void {
    for (const [key, value] of asObject(entries) ?? []) {
      const definition = { section, name: prefix + key, value, references: [], schemes: [] };
      this.byKey.set(`${section}.${definition.name}`, definition);
      this.visit(value, roleOf(definition), { definition, path: '' });
    }
  }

  private visit(value: Json, role: Role, place: Place, holder = ''): void {
    for (const item of asList(value) ?? []) this.visit(item, role, place, holder);
    const members = asObject(value);
    if (!members || (role === 'data' && holder !== 'security')) return;
    const { definition, path } = place;
    // A YAML alias puts one object in several places, of which the first counts.
    if (!this.places.has(members)) this.places.set(members, place);
    for (const [key, member] of members) {
      const inner = roleOfMember(role, key, asList(member) !== undefined);
      if (role === 'data') definition.schemes.push(key);
      else if (key === '$ref' && role !== 'names') definition.references.push(asText(member) ?? '');
      else if (role === 'keywords' && (key === '$defs' || key === 'definitions'))
        this.addSection('schemas', member, `${definition.name}${path}.${key}.`.replace(/^\./, ''));
      else if (inner && (asObject(member) ?? asList(member))) {
        // Outside the definitions, the path only has to tell one `$defs` from another.
        const step = definition === this.root ? stepTo(key) : stepOf(role, key, holder);
        const keyword = role === 'keywords' ? key : '';
        this.visit(member, inner, step === '' ? place : { definition, path: path + step }, keyword);
      }
    }
  }
}

const STEPS = new Map([
  ['items', '[]'],
  ['prefixItems', '[]'],
  ['additionalProperties', '.*'],
  ['headers', '.$header'],
]);

function stepOf(role: Role, key: string, holder: string): string {
  if (role === 'keywords') return STEPS.get(key) ?? '';
  return holder === 'content' ? '' : stepTo(key);
}

const roleOf = ({ section }: Definition): Role =>
  section === 'links' ? 'link' : section === 'callbacks' ? 'extensible names' : 'keywords';

/** Compares the definitions that no operation uses. They affect no request, but may be types in a generated client. */
export function compareUnused(
  [before, after]: Both<Definitions>,
  compared: ReadonlySet<JsonObject>,
  residual: Residual,
): Finding[] {
  const used = new Set([...before.used(compared), ...after.used(compared)]);
  return [...new Set([...before.byKey.keys(), ...after.byKey.keys()])].flatMap((key) => {
    const [old, now] = [before.byKey.get(key), after.byKey.get(key)];
    if ([old, now].some((one) => one && used.has(one))) return [];
    const messages =
      old && now
        ? residual.differences([old.value, now.value], roleOf(old)).map(describeDifference)
        : [old ? 'was removed' : 'is new'];
    // A `$dynamicRef` may lead here, depending on the path that validation takes.
    return [old, now].some((one) => asObject(one?.value)?.has('$dynamicAnchor'))
      ? messages.map((message) => finding('warning', `components.${key}`, message))
      : messages.map((message) => finding('info', `components.${key}`, `${message}; no operation uses it`));
  });
}
