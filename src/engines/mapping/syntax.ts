import { unknownKey } from '../../foundation/util/suggest.js';
import { asList, asObject, asText, open } from '../../foundation/json/parse.js';
import { describeKind, kindOf, type Json, type JsonPath } from '../../foundation/json/value.js';
import { InvalidMapping } from './errors.js';

/** A node of a mapping's definition. Each accessor returns the form asked for, or throws `InvalidMapping`. */
export class Syntax {
  constructor(
    readonly value: Json,
    readonly path: JsonPath = [],
  ) {}

  invalid(reason: string): InvalidMapping {
    return new InvalidMapping(this.path, reason);
  }

  /** The members of an object, whose keys must be among `allowed` if that is given. */
  members(allowed?: readonly string[]): Map<string, Syntax> {
    const object = asObject(this.value);
    if (!object) throw this.expected('an object');
    const members = new Map<string, Syntax>();
    for (const [key, value] of object) {
      const member = new Syntax(value, [...this.path, key]);
      if (allowed && !allowed.includes(key)) throw member.invalid(unknownKey(key, allowed));
      members.set(key, member);
    }
    return members;
  }

  member(key: string): Syntax {
    const member = this.members().get(key);
    if (!member) throw this.invalid(`"${key}" is missing`);
    return member;
  }

  items(): Syntax[] {
    const list = asList(this.value);
    if (!list) throw this.expected('a list');
    return list.map((item, index) => new Syntax(item, [...this.path, index]));
  }

  /** The elements of the list under `key`. An absent key counts as an empty list. */
  itemsAt(key: string): Syntax[] {
    return this.members().get(key)?.items() ?? [];
  }

  oneOrMany(): Syntax[] {
    return kindOf(this.value) === 'array' ? this.items() : [this];
  }

  text(): string {
    const opened = open(this.value);
    if (typeof opened !== 'string') throw this.expected('a string');
    return opened;
  }

  numberText(): string {
    if (kindOf(this.value) !== 'number') throw this.expected('a number');
    return asText(this.value) ?? '';
  }

  flag(): boolean {
    const opened = open(this.value);
    if (typeof opened !== 'boolean') throw this.expected('true or false');
    return opened;
  }

  choice<const T extends string>(choices: readonly T[]): T {
    const chosen = choices.find((choice) => choice === open(this.value));
    if (chosen === undefined) throw this.invalid(`expected one of ${choices.join(', ')}`);
    return chosen;
  }

  private expected(what: string): InvalidMapping {
    return this.invalid(`expected ${what}, found ${describeKind(this.value)}`);
  }
}
