import { isDeepStrictEqual } from 'node:util';
import { MAX_AGE, allowsCredentials, type Grant } from '../../foundation/http/cors.js';
import {
  covers,
  isPreflight,
  keyOf,
  narrows,
  rulesOut,
  type CorsRequest,
  type Decision,
} from './decision.js';

export interface StoredPolicy {
  decisions: Decision[];
  /** Grants from before this time are void. */
  narrowedAt: number;
}

const MAX_DECISIONS = 256;
/** A page may read any number of `/items/{id}`, and those must not push out what is known of other paths. */
const MAX_GRANTS_PER_FAMILY = 32;

/** What one upstream has allowed one origin. */
export class OriginPolicy {
  /** The oldest comes first. */
  private readonly decisions = new Map<string, Decision>();
  private narrowedAt = 0;

  get size(): number {
    return this.decisions.size;
  }

  /** Returns whether the decision changes any answer, so that other replicas should hear of it at once. */
  add(decision: Decision): boolean {
    const key = keyOf(decision);
    const earlier = this.decisions.get(key);
    if ((earlier && earlier.at > decision.at) || (decision.grant && decision.at < this.narrowedAt))
      return false;
    const isNews = !earlier || !isDeepStrictEqual(earlier.grant, decision.grant);
    const changesAnswers = isNews && (this.makeRoomFor(decision) || earlier !== undefined);
    this.decisions.delete(key);
    this.decisions.set(key, decision);
    return changesAnswers;
  }

  /** Takes in what other replicas have seen, and forgets all that is older than `oldest`. */
  merge({ decisions, narrowedAt }: StoredPolicy, oldest: number): void {
    const all = [...decisions, ...this.decisions.values()].filter(({ at }) => at >= oldest);
    this.decisions.clear();
    this.narrowedAt = Math.max(this.narrowedAt, narrowedAt);
    for (const decision of all.sort((a, b) => a.at - b.at)) this.add(decision);
  }

  toStored(): StoredPolicy {
    return { decisions: [...this.decisions.values()], narrowedAt: this.narrowedAt };
  }

  /** Returns the upstream's answer to a preflight on this path or, failing that, on its siblings. */
  forPreflight(asked: CorsRequest): Grant | undefined {
    const family = this.newestFirst().filter((one) => isPreflight(one) && one.family === asked.family);
    const allowing = family.filter((one) => covers(one, asked));
    const own = allowing.find(({ path }) => path === asked.path);
    if (own) return own.grant;
    const isRuledOut = family.some(
      (one) => rulesOut(one, asked) && !allowing.some(({ path }) => path === one.path),
    );
    const grant = isRuledOut ? undefined : narrowest(allowing);
    // A browser must not remember an inference after the upstream is back.
    return grant && { ...grant, [MAX_AGE]: undefined };
  }

  /**
   * Returns the grant for a response, from the nearest requests that the upstream has decided on. One that `showsData`
   * borrows a grant from unrelated paths only if the upstream has refused the origin nowhere. `recorded` is the grant
   * that a recorded response came with.
   */
  forResponse(asked: CorsRequest, showsData: boolean, recorded?: Grant): Grant | undefined {
    const all = this.newestFirst();
    const onPath = all.filter(({ path }) => path === asked.path);
    const same = onPath.filter(({ method }) => method === asked.method);
    const own = same.find((one) => !isPreflight(one));
    if (own) return own.grant;
    if (recorded && this.narrowedAt === 0) return recorded;
    // A server that takes no preflights at all may still allow simple requests.
    const isTelling = (one: Decision) => !isPreflight(one) || one.grant !== undefined;
    const nearest = [
      same.some(({ grant }) => grant) ? same.filter(isTelling) : same,
      onPath.filter(isTelling),
      all.filter((one) => one.family === asked.family && isTelling(one)),
      all.filter((one) => (showsData ? isTelling(one) : one.grant)),
    ].find((decisions) => decisions.length > 0);
    // Only actual responses say which headers a page may read, so they come first.
    return narrowest(nearest?.sort((a, b) => Number(isPreflight(a)) - Number(isPreflight(b))) ?? []);
  }

  /** The upstream has never seen the status URL of a queued write, so that URL gets what writes were granted. */
  forStatusUrl(asked: CorsRequest): Grant | undefined {
    const granted = this.newestFirst().filter((one) =>
      isPreflight(asked) ? isPreflight(one) && covers(one, { ...asked, method: one.method }) : one.grant,
    );
    return (granted.find(({ method }) => method !== 'get' && method !== 'head') ?? granted[0])?.grant;
  }

  private newestFirst(): Decision[] {
    return [...this.decisions.values()].reverse();
  }

  /** Drops what the decision voids or displaces. Returns false if the decision only repeats one on a sibling path. */
  private makeRoomFor(decision: Decision): boolean {
    const all = [...this.decisions.values()];
    const drop = (one: Decision | undefined) => one && this.decisions.delete(keyOf(one));
    // A policy rarely changes for one path alone, so all older grants have to be seen again.
    if (all.some((one) => one.at <= decision.at && narrows(one, decision))) {
      this.narrowedAt = Math.max(this.narrowedAt, decision.at);
      all.filter(({ grant, at }) => grant && at <= decision.at).forEach(drop);
      return true;
    }
    const siblings = all.filter(({ family, grant }) => family === decision.family && grant);
    const alike = siblings.filter(
      (one) => one.method === decision.method && isDeepStrictEqual(one.headers, decision.headers),
    );
    // Refusals leave last, because a forgotten one would let a path borrow another's grant.
    if (decision.grant && alike.length >= MAX_GRANTS_PER_FAMILY) drop(alike[0]);
    else if (all.length >= MAX_DECISIONS) drop(all.find(({ grant }) => grant) ?? all[0]);
    return !alike.some(({ grant }) => isDeepStrictEqual(grant, decision.grant));
  }
}

/** Returns nothing if any of the decisions is a refusal, and a grant without credentials if any of them lacks those. */
function narrowest(decisions: readonly Decision[]): Grant | undefined {
  if (decisions.some(({ grant }) => !grant)) return undefined;
  return (decisions.find(({ grant }) => grant && !allowsCredentials(grant)) ?? decisions[0])?.grant;
}
