// Writes a body in the shape of a precedent, asking of each field where the precedents got it from.
import { isRead } from '../../../foundation/http/message.js';
import { leavesOf } from '../../../foundation/json/convert.js';
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import { looseText, plainName, type Call } from '../call.js';
import { momentIn, momentLike } from '../clock.js';
import { freshLike, idKeyOf, idOf, isIdKey, isStrongId } from '../ids.js';
import type { Entity } from '../entities/entity.js';
import type { Analogy } from './analogy.js';
import { likeKind } from './analogy.js';
import { sourceOf, type Source } from './sources.js';
import { descend, isBlank, sentMember, type Peer, type Spot } from './spot.js';
import { vote } from './vote.js';

export interface RenderOptions {
  call: Call;
  now: number;
  analogy: Analogy;
  names: FieldClassifier;
  /** The id of the collection's records, where its name does not show that. */
  idKey: string | undefined;
  /** The ledger's record with this id, if it has been loaded. */
  entityOf: (id: string) => Entity | undefined;
  /** The precedents are of other endpoints. */
  isForeign: boolean;
  /** The record exists, but has never been seen. Nothing that only one other record has may stand for it. */
  isUnseen: boolean;
  seed: string;
}

/** The chance that a value from each origin is right. Measured confidence corrects these. */
const CHANCE = {
  sent: 0.97,
  assumed: 0.75,
  known: 0.96,
  analogous: 0.85,
  clock: 0.45,
  unknown: 0.05,
  fresh: 0,
};
const CLOCK_SLACK_MS = 5000;

export class Renderer {
  /** The paths of fields that nothing is known of. They are null. */
  readonly unknown: string[] = [];
  /** Ids that were made up. */
  readonly freshIds: string[] = [];
  private expected = 0;
  private count = 0;
  private freshCount = 0;
  private readonly fresh = new Map<string, Json>();

  constructor(private readonly options: RenderOptions) {}

  /** The share of the values so far that is expected to be right. */
  get certainty(): number {
    return this.count === 0 ? 1 : this.expected / this.count;
  }

  /** The share of the values that are no fresh ids. */
  get ceiling(): number {
    return this.count === 0 ? 1 : 1 - this.freshCount / this.count;
  }

  /** Undefined leaves the field out. */
  render(spot: Spot): Json | undefined {
    const model = spot.peers.find(({ value }) => value !== undefined)?.value;
    if (model === undefined) return this.withoutPrecedent(spot);
    const isContainer = !isBlank(model) && asText(model) === undefined;
    const source = this.sourceOf(spot);
    const given = source && this.options.call.inputs.get(source.place);
    if (source && given !== undefined && (!isContainer || looseText(given) !== looseText(model))) {
      const text = asText(given);
      const value = text !== undefined && source.recase ? source.recase(text) : this.typedLike(given, model);
      return this.give(value, source.hits > 1 ? CHANCE.sent : CHANCE.analogous);
    }
    if (source && given === undefined) return this.whenNotSent(spot, source.place);
    if (asObject(model) && this.staysObject(spot)) return this.object(spot, model);
    if (asObject(model) && this.changesByItself(spot))
      return this.object({ ...spot, known: undefined }, model);
    if (isContainer && asList(model)) return this.list(spot, asList(model) ?? []);
    return this.scalar(spot, model);
  }

  give(value: Json, chance: number): Json {
    const leaves = Math.max(1, leavesOf(value).length);
    this.expected += leaves * chance;
    this.count += leaves;
    if (chance === CHANCE.fresh) this.freshCount += leaves;
    return value;
  }

  /** What the ledger knows counts for more than a match with the path or the query, which may be chance. */
  private sourceOf(spot: Spot): Source | undefined {
    const { call } = this.options;
    if (spot.known !== undefined && isRead(call.method)) return undefined;
    const source = sourceOf(spot, call);
    return spot.known !== undefined && source?.place.startsWith('/') ? undefined : source;
  }

  private withoutPrecedent({ sent, known }: Spot): Json | undefined {
    const [members, old] = [asObject(sent), asObject(known)];
    if (members && old) {
      const inner = (key: string) => ({
        key,
        path: '',
        peers: [],
        sent: sentMember(sent, key),
        known: old.get(key),
      });
      return new Map([...old.keys()].map((key) => [key, this.withoutPrecedent(inner(key)) ?? null]));
    }
    if (sent !== undefined) return this.give(likeKind(sent, known), CHANCE.assumed);
    return known === undefined ? undefined : this.give(known, CHANCE.known);
  }

  /** The precedents took the field from their requests, and this one does not have it. */
  private whenNotSent(spot: Spot, place: string): Json | undefined {
    if (spot.known !== undefined || spot.sent !== undefined) return this.withoutPrecedent(spot);
    const peers = spot.peers.filter(({ precedent }) => !precedent.call.inputs.has(place));
    if (peers[0]) return peers[0].value === undefined ? undefined : this.render({ ...spot, peers });
    if (this.options.isForeign) return undefined;
    const model = spot.peers[0]?.value;
    if (isBlank(model)) return this.give(model ?? null, CHANCE.assumed / 2);
    return this.give(asList(model) ? [] : asObject(model) ? new Map() : null, CHANCE.assumed / 2);
  }

  private staysObject({ sent, known }: Spot): boolean {
    return (
      known === undefined ||
      asObject(known) !== undefined ||
      sent !== undefined ||
      isStrongId(asText(known) ?? '')
    );
  }

  private object(given: Spot, model: Json): Json {
    const spot = this.withOwnRecord(given, model);
    const { sent, known, peers } = spot;
    const { isForeign, call } = this.options;
    const shown = peers.filter(({ value }) => asObject(value));
    const share = (key: string, among = shown) =>
      among.filter(({ value }) => memberOf(value, key) !== undefined).length / Math.max(1, among.length);
    const isKnown = asObject(known) !== undefined;

    const keys = new Set(asObject(model)?.keys());
    for (const key of keys) {
      const isHad = sentMember(sent, key) !== undefined || memberOf(known, key) !== undefined;
      const isCommon =
        share(key) >= (isForeign ? 0.7 : 1) &&
        (shown.length > 1 || (!isForeign && spot.path.split('.').length <= 2));
      const isAnothersPart =
        isForeign && spot.path !== '.' && asText(memberOf(model, key)) === undefined && key !== 'attributes';
      if (!isHad && (!isCommon || isAnothersPart) && (isForeign || isKnown)) keys.delete(key);
    }
    // A key that the precedents' records had, and their responses left out, is not part of this view.
    const isHidden = (key: string) =>
      !isForeign && shown.some((peer) => memberOf(peer.known, key) !== undefined) && share(key) === 0;
    // A record inside another shows as much of itself as its precedent did.
    for (const key of known === given.known ? (asObject(known)?.keys() ?? []) : [])
      if (!isHidden(key)) keys.add(key);
    const taken = new Set([...keys].map(plainName));
    for (const [key, value] of asObject(sent) ?? []) {
      const alike = shown.filter((peer) => sentMember(peer.sent, key) !== undefined);
      const isEchoed = alike.length > 0 ? share(key, alike) > 0.5 : share(key) > 0 || this.echoes(shown);
      if (isEchoed && !taken.has(plainName(key)) && !call.segments.includes(asText(value) ?? '/'))
        keys.add(key);
    }

    // The id comes first, since other fields may have it inside them.
    const idKey = idKeyOf(model) ?? '';
    const values = new Map(
      [...keys]
        .sort((a, b) => Number(b === idKey) - Number(a === idKey))
        .map((key) => [key, this.render(descend(spot, key))]),
    );
    return new Map([...keys].flatMap((key) => this.member(key, values.get(key), keys)));
  }

  /** In `{ "type": "card", "card": … }` a member is named by an input, and holds what only that kind has. */
  private member(key: string, value: Json | undefined, siblings: ReadonlySet<string>): [string, Json][] {
    const renamed =
      asObject(value) && siblings.has('type') ? asText(this.options.analogy.whole(key, 'type')) : undefined;
    if (renamed === undefined || renamed === key) return value === undefined ? [] : [[key, value]];
    return siblings.has(renamed) ? [] : [[renamed, new Map()]];
  }

  /** An object inside the response may be a record of its own, which the ledger knows better. */
  private withOwnRecord(spot: Spot, model: Json): Spot {
    const { analogy, entityOf, call } = this.options;
    const idKey = idKeyOf(model);
    const own = memberOf(model, idKey ?? '');
    if (idKey === undefined || own === undefined || asObject(spot.known)) return spot;
    const source = sourceOf(descend(spot, idKey), call);
    const id = [spot.sent, spot.known, source && call.inputs.get(source.place), analogy.whole(own, idKey)]
      .map(asText)
      .find(Boolean);
    const known = id === undefined ? undefined : entityOf(id)?.fields;
    if (known === undefined)
      return id === undefined
        ? spot
        : { ...spot, sent: asObject(spot.sent) ?? new Map([[idKey, id]]), known: undefined };
    return {
      ...spot,
      sent: asObject(spot.sent),
      known,
      peers: spot.peers.map((peer) => ({ ...peer, known: undefined })),
    };
  }

  /** Whether this object gives back most of what is sent to it. */
  private echoes(peers: readonly Peer[]): boolean {
    const results = peers.flatMap(({ sent, value }) =>
      [...(asObject(sent)?.keys() ?? [])].map((key) => sentMember(value, key) !== undefined),
    );
    if (results.length === 0) return this.options.isForeign || peers.every(({ value }) => isBlank(value));
    return results.filter(Boolean).length >= results.length * (this.options.isForeign ? 0.5 : 1);
  }

  private list(spot: Spot, model: readonly Json[]): Json {
    const { sent, known, peers } = spot;
    if (known !== undefined && sent === undefined && !this.changesByItself(spot))
      return this.give(known, CHANCE.known);
    const followsRequest = peers.some((peer) => asList(peer.sent)?.length === asList(peer.value)?.length);
    const length = (followsRequest ? asList(sent)?.length : undefined) ?? model.length;
    if (
      this.options.isUnseen &&
      !peers.slice(1).some(({ value }) => asList(value)?.length === model.length)
    ) {
      this.unknown.push(spot.path);
      return this.give([], CHANCE.unknown);
    }
    return Array.from({ length }, (_, index) => {
      const item = descend(spot, index);
      // Past the precedent's last element, its first is the pattern.
      return this.render(index < model.length ? item : { ...item, peers: descend(spot, 0).peers }) ?? null;
    });
  }

  /** Whether the precedents' writes changed this field of their records without being told to. */
  private changesByItself({ peers, path }: Spot): boolean {
    if (isRead(this.options.call.method)) return false;
    const unasked = peers.filter(
      ({ sent, precedent }) => sent === undefined && precedent.situation !== 'unknown' && precedent.isKin,
    );
    const changed = unasked.filter(({ precedent }) =>
      precedent.changed.some((one) => one === path || one.startsWith(`${path}.`)),
    );
    return changed.length > unasked.length / 2;
  }

  private scalar(spot: Spot, model: Json): Json {
    const { sent, known, key } = spot;
    const { analogy, call } = this.options;
    const peers = spot.peers.filter(({ value }) => value !== undefined);
    const isIgnored = peers.some(
      (peer) => peer.sent !== undefined && looseText(peer.sent) !== looseText(peer.value),
    );
    if (sent !== undefined && !isIgnored)
      return this.give(
        this.typedLike(sent, peers.find(({ value }) => !isBlank(value))?.value ?? known ?? model),
        CHANCE.assumed,
      );

    const isTouched =
      !isRead(call.method) &&
      /^(\.attributes)?\.[^.]*(updated|modified)[^.]*$/i.test(spot.path) &&
      momentIn(known) !== undefined;
    if (known !== undefined && !isTouched && !this.changesByItself(spot)) {
      // The record has an object where this view has only its id.
      const id = kindOf(model) === 'string' ? idOf(known) : undefined;
      return this.give(
        id ?? (isBlank(model) && kindOf(model) === 'null' ? known : likeKind(known, model)),
        CHANCE.known,
      );
    }
    const moment = this.options.isUnseen ? undefined : this.byClock(peers);
    if (moment !== undefined) return this.give(momentLike(model, moment), CHANCE.clock);
    if (isTouched && known !== undefined) return this.give(momentLike(known, this.options.now), CHANCE.clock);

    const agreeing = peers.filter(({ value }) => looseText(value) === looseText(model));
    const isConstant = agreeing.length === peers.length && peers.length > 2;
    const analogous = isBlank(model)
      ? undefined
      : (analogy.whole(model, key) ??
        analogy.within(kindOf(model) === 'string' ? (asText(model) ?? '') : ''));
    // The precedent's record is known as its write left it, so its counterpart is this one's old value.
    const isOld = known !== undefined && looseText(analogous) === looseText(known);
    if (
      analogous !== undefined &&
      !isOld &&
      !(isConstant && peers.some(({ precedent }) => !this.mentions(precedent.call, model)))
    ) {
      return this.give(analogous, this.fresh.has(asText(model) ?? '') ? CHANCE.fresh : CHANCE.analogous);
    }
    if (this.isOwnId(spot, model, agreeing.length, peers.length)) return this.makeId(model, peers, spot.path);
    return this.byVote(spot, peers);
  }

  private mentions(call: Call, value: Json): boolean {
    const text = asText(value) ?? '';
    return [...call.inputs.values()].some(
      (input) => (asText(input)?.length ?? 0) > 2 && text.includes(asText(input) ?? ''),
    );
  }

  /** The time of the request, plus whatever the precedents agree on adding. */
  private byClock(peers: readonly Peer[]): number | undefined {
    const offsets = peers.map(({ value, precedent }) => (momentIn(value) ?? NaN) - precedent.clock);
    const [first = NaN] = offsets;
    const alike = offsets
      .filter((offset) => Math.abs(offset - first) <= CLOCK_SLACK_MS)
      .sort((a, b) => a - b);
    if (Math.abs(first) <= CLOCK_SLACK_MS)
      return this.options.now + Math.max(0, alike[alike.length >> 1] ?? 0);
    const areDistinct = new Set(peers.map(({ value }) => asText(value))).size > 1;
    return alike.length > 1 && areDistinct
      ? this.options.now + Math.round(first / 60_000) * 60_000
      : undefined;
  }

  private isOwnId({ key, path }: Spot, model: Json, agreeing: number, all: number): boolean {
    if (this.options.isUnseen || isRead(this.options.call.method) || agreeing > 1 || isBlank(model))
      return false;
    if (path === `.${this.options.idKey ?? ''}`) return true;
    if (
      isIdKey(key) &&
      path === `.${key}` &&
      (all > 1 || key.length <= 4 || !isStrongId(asText(model) ?? ''))
    )
      return true;
    return all > 1 && isStrongId(asText(model) ?? '') && !this.options.analogy.isForeign(model);
  }

  private makeId(model: Json, peers: readonly Peer[], path: string): Json {
    const id = freshLike(
      peers.flatMap(({ value }) => (isBlank(value) ? [] : [value ?? null])),
      this.options.seed + path,
    );
    this.fresh.set(asText(model) ?? '', id);
    this.options.analogy.addId(model, id);
    this.freshIds.push(asText(id) ?? '');
    return this.give(id, CHANCE.fresh);
  }

  private byVote({ key, path }: Spot, peers: readonly Peer[]): Json {
    const elected = vote(key, peers, this.options);
    if (elected) return this.give(elected.value, elected.chance);
    this.unknown.push(path);
    return this.give(null, CHANCE.unknown);
  }

  /** What was sent, with the types that the precedent's response gave to the same members. */
  private typedLike(value: Json, model: Json | undefined): Json {
    const [members, items] = [asObject(value), asList(value)];
    if (members)
      return new Map([...members].map(([key, child]) => [key, this.typedLike(child, memberOf(model, key))]));
    return items ? items.map((item) => this.typedLike(item, memberOf(model, 0))) : likeKind(value, model);
  }
}
