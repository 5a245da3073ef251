// A record read with `Accept-Language: de` is not the one that a request without it gets, so entities keep their headers.
import { digest } from '../../foundation/json/digest.js';
import { isRead } from '../../foundation/http/message.js';
import type { RequestIdentity } from './identity.js';

/** The significant headers of the request that last showed an entity. The values are hashed. */
export interface SeenWith {
  headers: Record<string, string>;
  isWrite: boolean;
}

const PLAIN_JSON = /^application\/json *(; *charset=[\w-]+ *)?(,|$)/i;
const NEGOTIATING = /^accept-(language|profile)$/;
const known = new WeakMap<RequestIdentity, SeenWith>();

export function seenWith(identity: RequestIdentity): SeenWith {
  let result = known.get(identity);
  if (!result) {
    const { active } = identity.ignored;
    const headers = identity.inputs.flatMap(([name, value]) => {
      if (name.startsWith('?') || active.includes(name)) return [];
      if (name === 'accept' && PLAIN_JSON.test(value)) return [];
      // A write names its schema with Content-Profile, where a read uses Accept-Profile.
      return [
        [name === 'content-profile' ? 'accept-profile' : name, digest(identity.privateKey(value))] as const,
      ];
    });
    known.set(
      identity,
      (result = { headers: Object.fromEntries(headers), isWrite: !isRead(identity.method) }),
    );
  }
  return result;
}

/** Writes often carry headers of their own, such as a signature, so one that only a write has does not count. */
export function isSameVariant(a: SeenWith, b: SeenWith = { headers: {}, isWrite: false }): boolean {
  const fits = (one: SeenWith, other: SeenWith) =>
    Object.entries(one.headers).every(
      ([name, value]) =>
        other.headers[name] === value ||
        (one.isWrite && !NEGOTIATING.test(name) && (other.isWrite || !Object.hasOwn(other.headers, name))),
    );
  return fits(a, b) && fits(b, a);
}
