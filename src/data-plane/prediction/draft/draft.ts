// The predictor with no model: from the nearest recordings and the ledger to a status and a body.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import { leavesOf } from '../../../foundation/json/convert.js';
import { asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import type { NearbyRecording } from '../../recording/response-cache.js';
import type { StoredHeaders } from '../../recording/recording.js';
import { looseText, type Call } from '../call.js';
import { formOf, idOf, isStrongId } from '../ids.js';
import { listIn, recordIn, type Entity } from '../entities/entity.js';
import { entityKey, membersKey } from '../entities/keys.js';
import type { EntityStore } from '../entities/entity-store.js';
import type { Subject } from '../entities/subject.js';
import { Analogy } from './analogy.js';
import { emptyFrame, recordFor, renderBody } from './body.js';
import { gather } from './gather.js';
import { listingOf, withItems } from './lists.js';
import { likeliestStatus, type Precedent } from './nearest-recordings.js';
import { Renderer } from './render.js';

export interface DraftQuestion {
  call: Call;
  now: number;
  neighbours: readonly NearbyRecording[];
  ledger: EntityStore;
  names: FieldClassifier;
  /** Set if this caller deleted the path or one above it. */
  deletion: { at: number; levelsUp: number } | undefined;
  /** Decides the fresh ids. */
  seed: string;
  /** A write that is being queued is taken to succeed, unless its record is deleted. */
  isQueued: boolean;
}

/**
 * What a body is made from. `record`: one in the ledger. `list`: a collection's members. `made`: a write's own
 * input, laid out as its precedents' was. `error`: a like error. `unseen`: nothing of the record that is asked for.
 */
type Kind = 'record' | 'list' | 'made' | 'error' | 'unseen';

export interface Draft {
  /** With `-foreign` if this endpoint has no precedent. */
  kind: Kind | `${Kind}-foreign`;
  status: number;
  headers: StoredHeaders;
  body: Json | undefined;
  /** The expected accuracy, before calibration. */
  confidence: number;
  /** The most that it could be, since a fresh id is never the real one. */
  ceiling: number;
  /** False for a record that has never been seen. Only a threshold of zero lets such a draft out. */
  isGrounded: boolean;
  /** Whether a recording of the API's own shows this status. */
  hasPrecedent: boolean;
  /** When what it rests on was last seen. */
  asOf: number;
  /** When any part of it was. */
  updatedAt: number;
  isDeleted: boolean;
  unknown: string[];
  freshIds: string[];
}

const MAX_PEERS = 8;
const MAX_LINKED = 30;
const UNGROUNDED = 0.3;
/** How much of a body is right if its endpoint has never been seen to answer. */
const FOREIGN_SHARE: Record<Kind, number> = { record: 0.85, list: 1, made: 0.5, error: 0.8, unseen: 0.3 };

export async function draft(question: DraftQuestion): Promise<Draft> {
  const { call, neighbours, deletion, isQueued } = question;
  const ledger = question.ledger.under(call);
  const [subject, precedents] = await gather(call, neighbours, ledger);
  const idKey = ledger.get('members', membersKey(call.segments))?.idKey;
  const isGone = deletion && subject.aliveAt(call.segments.length - deletion.levelsUp) <= deletion.at;
  let situation = isGone ? 'deleted' : situationOf(call, subject, precedents);
  // A PUT that has made a record before can make this one again.
  const isUpsert = (one: Precedent) => one.isKin && isSuccess(one.status) && one.situation !== 'known';
  if (
    situation === 'deleted' &&
    call.method === 'PUT' &&
    !deletion?.levelsUp &&
    (isQueued || precedents.some(isUpsert))
  )
    situation = 'unknown';
  const { status, chance } = likeliestStatus(
    call,
    situation,
    precedents,
    isQueued && situation !== 'deleted',
  );

  const alike = precedents.filter((one) => one.status === status);
  const kin = alike.filter(({ isKin }) => isKin);
  const record =
    isSuccess(status) && situation !== 'unknown'
      ? (recordFor(subject, kin[0]) ?? (kin.length === 0 && isAction(call) ? subject.parent : undefined))
      : undefined;
  const isUnknown = situation === 'unknown' || (situation === 'orphan' && isRead(call.method));
  const listing =
    isRead(call.method) && isSuccess(status) && !record && asksForList(call, subject, kin[0], ledger)
      ? await listingOf(ledger, call, alike)
      : undefined;
  const kind = !isSuccess(status)
    ? 'error'
    : record
      ? 'record'
      : listing
        ? 'list'
        : looksUp(call, isUnknown, kin[0], idKey)
          ? 'unseen'
          : 'made';
  const hasOwnShape = record !== undefined && call.method !== 'DELETE';
  const peers = (kin.length > 0 ? kin : hasOwnShape ? [] : cousinsIn(alike, call, isSuccess(status))).slice(
    0,
    MAX_PEERS,
  );
  await loadLinked(ledger, [record, ...subject.mentioned.values()]);

  const [model] = peers;
  const isForeign = kin.length === 0 && call.method !== 'DELETE';
  const analogy = new Analogy(model ?? { call, subject }, { call, subject });
  const renderer = new Renderer({
    ...question,
    analogy,
    idKey,
    entityOf: (id) => ledger.get('entity', entityKey([], id)),
    isForeign: isForeign && isSuccess(status),
    isUnseen: kind === 'unseen' || (isRead(call.method) && kind !== 'error'),
  });
  let body: Json | undefined;
  if (listing) {
    const pattern = alike.find((one) => one.at === listing.asOf) ?? alike.find((one) => listIn(one.body));
    const isSame = pattern?.at === listing.asOf;
    const frame = isSame ? pattern.body : emptyFrame(renderer, pattern, call);
    body = withItems(frame, listing.items, isSame ? (listIn(frame)?.items.length ?? 0) : undefined);
    renderer.give(listing.items, 1);
  } else if (!model || model.body !== undefined) {
    body = renderBody(renderer, call, peers, record, isSuccess(status));
  }

  const hasSource = {
    record: true,
    list: listing?.isGrounded,
    made: model,
    error: model ?? situation === 'deleted',
    unseen: kin.length > 0 && renderer.unknown.length === 0,
  };
  const isGrounded = !isUnknown && Boolean(hasSource[kind]);
  const share =
    (listing?.chance ?? 1) *
    (isForeign ? FOREIGN_SHARE[record && record !== subject.own ? 'made' : kind] : 1) *
    (isGrounded || listing ? 1 : UNGROUNDED);
  // What is sent for the first time may be refused, and a glimpse of a record may be a small part of it.
  const familiarity =
    record?.isGlimpse && isForeign
      ? 0.6
      : isRead(call.method)
        ? 1
        : 0.8 + 0.2 * Math.max(0, ...kin.map(({ likeness }) => likeness));
  const wrapper = listing ? undefined : recordIn(model?.body)?.wrapper;
  return {
    kind: kin.length === 0 ? `${kind}-foreign` : kind,
    status,
    headers: headersOf(body, model, analogy),
    body,
    confidence: chance * share * familiarity * renderer.certainty,
    ceiling: renderer.ceiling,
    isGrounded,
    hasPrecedent: alike.length > 0,
    asOf: listing?.asOf ?? record?.at ?? 0,
    updatedAt: listing?.updatedAt ?? record?.at ?? 0,
    isDeleted: situation === 'deleted' && (status === 404 || status === 410),
    // Paths count from the record. Those of the frame around it start with two dots.
    unknown: renderer.unknown.map((path) =>
      path.startsWith('..') || wrapper === undefined ? path.replace(/^\.+/, '') : wrapper + path,
    ),
    freshIds: renderer.freshIds,
  };
}

const isAction = ({ method, segments }: Call): boolean =>
  method === 'POST' && formOf(segments.at(-1)) === 'word';

function asksForList(
  { segments }: Call,
  { situation }: Subject,
  model: Precedent | undefined,
  ledger: EntityStore,
): boolean {
  if (model) return listIn(model.body) !== undefined;
  const last = segments.at(-1) ?? '';
  return (
    ledger.get('members', membersKey(segments)) !== undefined ||
    (situation !== 'unknown' && formOf(last) === 'collection')
  );
}

/** Whether the response tells of something that exists already, as a search by POST does, and not of what was sent. */
function looksUp(
  { method, segments }: Call,
  isUnknown: boolean,
  model: Precedent | undefined,
  idKey: string | undefined,
): boolean {
  if (isRead(method)) return true;
  if (method === 'DELETE') return idOf(recordIn(model?.body)?.fields) !== undefined;
  if (isUnknown || model?.status !== 200) return isUnknown;
  const fields = recordIn(model.body)?.fields;
  const sent = new Set([...model.call.inputs.values()].map(looseText));
  const values = [...(asObject(fields)?.values() ?? [])];
  const id = idOf(fields, segments.at(-1), idKey);
  const isAcknowledgement =
    id === undefined &&
    values.length <= 2 &&
    values.every((value) => /^[a-z_ ]*$/i.test(asText(value) ?? '{}'));
  const echoes = leavesOf(fields ?? null).filter((leaf) => sent.has(looseText(leaf))).length;
  const isNew = id !== undefined && !sent.has(id) && echoes + Number(model.call.body === undefined) > 0;
  return model.body !== undefined && (fields === undefined || !(isAcknowledgement || isNew || echoes > 1));
}

/** The records that these refer to, which a response may show in full. */
function loadLinked(ledger: EntityStore, entities: readonly (Entity | undefined)[]): Promise<void> {
  const texts = entities
    .flatMap((entity) => leavesOf(entity?.fields ?? null))
    .map((leaf) => asText(leaf) ?? '');
  return ledger.load(
    texts
      .filter(isStrongId)
      .slice(0, MAX_LINKED)
      .map((id) => entityKey([], id)),
  );
}

function headersOf(body: Json | undefined, model: Precedent | undefined, analogy: Analogy): StoredHeaders {
  const { location: theirs, 'content-type': type = 'application/json' } = model?.headers ?? {};
  const location = model?.isKin && typeof theirs === 'string' ? analogy.within(theirs) : undefined;
  return {
    ...(body !== undefined && { 'content-type': type }),
    ...(location !== undefined && /^[!-~]+$/.test(location) && { location }),
  };
}

/** The precedents tell whether the path ends in a name, and by which member records go. */
function situationOf(
  { segments }: Call,
  { situation, own, namedBy }: Subject,
  precedents: readonly Precedent[],
): Subject['situation'] {
  const kin = precedents.filter(({ isKin, variables }) => isKin && variables.includes(segments.length - 1));
  if (situation === 'none' || situation === 'orphan') return kin.length > 0 ? 'unknown' : situation;
  const shown = kin.find(
    ({ status, body }) => isSuccess(status) && idOf(recordIn(body)?.fields) !== undefined,
  );
  if (situation !== 'known' || !shown || !/^\d+$/.test(segments.at(-1) ?? '')) return situation;
  // Number 20 may be another record than id 20.
  const holds = (fields: Json | undefined, text: string | undefined) =>
    (namedBy ? asText(memberOf(fields, namedBy)) : idOf(fields)) === text;
  return holds(recordIn(shown.body)?.fields, shown.call.segments.at(-1)) && own ? situation : 'unknown';
}

/** One exchange from each of the likest other endpoints. What they have in common is the API's manner. */
function cousinsIn(alike: readonly Precedent[], call: Call, isSuccessful: boolean): Precedent[] {
  if (!isSuccessful || call.method === 'DELETE') return alike.slice(0, 1);
  const templateOf = ({ call: { segments }, variables }: Precedent) =>
    segments.map((one, at) => (variables.includes(at) ? '*' : one)).join('/');
  const byTemplate = new Map<string, Precedent>();
  for (const one of alike)
    if (!byTemplate.has(templateOf(one)) && !listIn(one.body)) byTemplate.set(templateOf(one), one);
  return [...byTemplate.values()].slice(0, 3);
}
