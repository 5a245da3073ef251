// Drafts a status and a body from the nearest recordings and the entity store, with no LLM.
import { isRead, isSuccess } from '../../../foundation/http/message.js';
import { leavesOf } from '../../../foundation/json/convert.js';
import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import type { NearbyRecording } from '../../recording/example-index.js';
import type { StoredHeaders } from '../../recording/recording.js';
import type { ParsedRequest } from '../parsed-request.js';
import { isUniqueId } from '../ids.js';
import { findList, findRecord, type Entity } from '../entities/entity.js';
import { entityKey, collectionKey } from '../entities/keys.js';
import type { EntityStore } from '../entities/entity-store.js';
import { Substitutions } from './substitutions.js';
import { emptyEnvelope, recordFor, renderBody } from './body.js';
import { asksForList, isAction, returnsExistingData, entityStateOf } from './classify.js';
import { readPaging, withPage } from '../lists/page.js';
import { predictList } from '../lists/predict-list.js';
import { textOf } from '../lists/query.js';
import { loadNearestRecordings, type RankedRecording } from './nearest-recordings.js';
import { Renderer } from './render.js';
import { isKnownToBeGone, isMissing, predictStatus } from './status.js';

export interface DraftInput {
  request: ParsedRequest;
  now: number;
  neighbours: readonly NearbyRecording[];
  /** The id of the request's own recording, if that is among the neighbours. */
  ownId: string | undefined;
  entities: EntityStore;
  classifier: FieldClassifier;
  /** Set if this caller deleted the path or one above it. */
  deletion: { at: number; levelsUp: number } | undefined;
  /** Seeds the generated ids, so that a queued write always gets the same ones. */
  seed: string;
  /** A write that is being queued is assumed to succeed, unless its record is deleted. */
  isQueued: boolean;
}

/**
 * What a body is built from. `record`: a stored entity. `list`: a collection's items. `made`: a write's own input.
 * `error`: a similar error. `unseen`: a record that was never seen. These values are part of calibration's store keys.
 */
type Kind = 'record' | 'list' | 'made' | 'error' | 'unseen';

export interface DraftResponse {
  /** The suffix `-foreign` means that this endpoint has no recording with the predicted status. */
  kind: Kind | `${Kind}-foreign`;
  status: number;
  headers: StoredHeaders;
  body: Json | undefined;
  /** The expected accuracy, before calibration. */
  confidence: number;
  /** The highest that the confidence could be, since a generated id is never the real one. */
  maxConfidence: number;
  /** False if the draft is a guess, as for a record that was never seen. Only a threshold of 0 serves such a draft. */
  isGrounded: boolean;
  statusProbability: number;
  /** Whether any of the nearest recordings has this status. */
  isStatusRecorded: boolean;
  /** When the entity or list that the draft starts from was seen, or 0. */
  asOf: number;
  /** When the newest part of the draft was seen, or 0. */
  updatedAt: number;
  isDeleted: boolean;
  unknown: string[];
  freshIds: string[];
}

const MAX_SAMPLES = 8;
const MAX_LINKED = 30;
const UNGROUNDED = 0.3;
/** The share of a body that is expected to be right when the endpoint has no recording to follow. */
const OTHER_ENDPOINT_SHARE: Record<Kind, number> = {
  record: 0.85,
  list: 1,
  made: 0.5,
  error: 0.8,
  unseen: 0.3,
};

export async function draft(input: DraftInput): Promise<DraftResponse> {
  const { request, neighbours, deletion, isQueued } = input;
  const entities = input.entities.scopedTo(request);
  const isReading = isRead(request.method);
  const [resolved, recordings] = await loadNearestRecordings(request, neighbours, input.ownId, entities);
  const idKey = entities.get('members', collectionKey(request.segments))?.idKey;
  const isGone = deletion && resolved.aliveAt(request.segments.length - deletion.levelsUp) <= deletion.at;
  let situation = isGone ? 'deleted' : entityStateOf(request, resolved, recordings);
  // If PUT has created records at this endpoint before, it can recreate a deleted one.
  const isUpsert = (one: RankedRecording) =>
    one.isSameEndpoint && isSuccess(one.status) && one.situation !== 'known';
  const isPutAtDeleted = situation === 'deleted' && request.method === 'PUT' && !deletion?.levelsUp;
  if (isPutAtDeleted && (isQueued || recordings.some(isUpsert))) situation = 'unknown';
  const mustSucceed = isQueued && situation !== 'deleted';
  const own = recordings.find((one) => one.isOwn && isSuccess(one.status) && findList(one.body));
  const { status, probability } =
    own && situation !== 'deleted'
      ? { status: own.status, probability: 1 }
      : predictStatus(request, situation, recordings, mustSucceed);

  const alike = recordings.filter((one) => one.status === status);
  const sameEndpoint = alike.filter(({ isSameEndpoint }) => isSameEndpoint);
  const record =
    isSuccess(status) && situation !== 'unknown' && !own
      ? (recordFor(resolved, sameEndpoint[0]) ??
        (sameEndpoint.length === 0 && isAction(request) ? resolved.parent : undefined))
      : undefined;
  const list =
    isReading && isSuccess(status) && !record && asksForList(request, resolved, sameEndpoint[0], entities)
      ? await predictList(input.entities, request, alike)
      : undefined;
  const isUnknown = !list?.isGrounded && (situation === 'unknown' || (situation === 'orphan' && isReading));
  let kind: Kind;
  if (!isSuccess(status)) kind = 'error';
  else if (record) kind = 'record';
  else if (list) kind = 'list';
  else kind = returnsExistingData(request, isUnknown, sameEndpoint[0], idKey) ? 'unseen' : 'made';
  const hasOwnShape = record !== undefined && request.method !== 'DELETE';
  const usable =
    sameEndpoint.length > 0 || hasOwnShape
      ? sameEndpoint
      : fromOtherEndpoints(alike, request, isSuccess(status));
  const samples = usable.slice(0, MAX_SAMPLES);
  await loadLinked(entities, [record, ...resolved.mentioned.values()]);

  const [template] = samples;
  const isOtherEndpoint = sameEndpoint.length === 0 && request.method !== 'DELETE';
  const substitutions = new Substitutions(template ?? { request, resolved }, { request, resolved });
  const renderer = new Renderer({
    ...input,
    substitutions,
    idKey,
    entityOf: (id) => entities.get('entity', entityKey([], id)),
    isOtherEndpoint: isOtherEndpoint && isSuccess(status),
    isUnseen: kind === 'unseen' || (isReading && kind !== 'error'),
  });
  let body: Json | undefined;
  if (list) {
    const { items } = list;
    const pattern = alike.find((one) => findList(one.body));
    body =
      list.body ??
      withPage(emptyEnvelope(renderer, pattern, request), readPaging(pattern?.body, {}).total, {
        items,
        total: items.length,
        size: undefined,
      });
    renderer.tally.add(list.items, 1);
  } else if (!template || template.body !== undefined) {
    body = renderBody(renderer, request, samples, record, isSuccess(status));
  }

  const isShown = !isReading || isShownAsAsked(request, sameEndpoint);
  const hasSource = {
    record: isShown && !(isReading && lacksInclusion(request, body, template)),
    list: list?.isGrounded,
    made: template,
    error: template && isShown,
    unseen: sameEndpoint.length > 0 && renderer.tally.unknown.length === 0 && isShown,
  };
  const isGrounded =
    situation === 'deleted' && (isReading || kind === 'error')
      ? !isReading || (isMissing(status) && isKnownToBeGone(resolved, deletion?.levelsUp === 0, recordings))
      : !isUnknown && Boolean(hasSource[kind]);
  const share =
    (list?.probability ?? 1) *
    (isOtherEndpoint ? OTHER_ENDPOINT_SHARE[record && record !== resolved.atPath ? 'made' : kind] : 1) *
    (isGrounded || list ? 1 : UNGROUNDED);
  // Unfamiliar input may be rejected, and a record that was never shown on its own may look different there.
  const inputFamiliarity = isReading
    ? 1
    : 0.8 + 0.2 * Math.max(0, ...sameEndpoint.map((one) => one.similarity));
  const familiarity = record?.isGlimpse && isOtherEndpoint ? 0.6 : inputFamiliarity;
  const wrapper = list ? undefined : findRecord(template?.body)?.wrapper;
  return {
    kind: sameEndpoint.length === 0 ? `${kind}-foreign` : kind,
    status,
    headers: { ...headersOf(body, template, substitutions), ...list?.headers },
    body,
    confidence: (list?.isGrounded ? 1 : probability) * share * familiarity * renderer.tally.expectedAccuracy,
    maxConfidence: renderer.tally.maxConfidence,
    isGrounded,
    statusProbability: probability,
    isStatusRecorded: alike.length > 0,
    asOf: list?.asOf ?? record?.at ?? 0,
    updatedAt: list?.updatedAt ?? record?.at ?? 0,
    isDeleted: situation === 'deleted' && isMissing(status),
    // The renderer's paths start at the record. Those of the envelope around it start with two dots.
    unknown: renderer.tally.unknown.map((path) =>
      path.startsWith('..') || wrapper === undefined ? path.replace(/^\.+/, '') : wrapper + path,
    ),
    freshIds: renderer.tally.freshIds,
  };
}

/** Whether the request has nothing, such as `?fields=` or a body, whose effect no recording of the endpoint shows. */
function isShownAsAsked(request: ParsedRequest, [template]: readonly RankedRecording[]): boolean {
  if (request.selectors.length === 0) return true;
  return template !== undefined && textOf(template.request.selectors) === textOf(request.selectors);
}

/** Whether the body lacks a field that the query asks for, as `?_embed=comments` does. */
function lacksInclusion(
  { parameters }: ParsedRequest,
  body: Json | undefined,
  template: RankedRecording | undefined,
): boolean {
  const [drafted, recorded] = [body, template?.body].map((one) => asObject(findRecord(one)?.fields));
  return parameters.length > 0 && [...(recorded?.keys() ?? [])].some((key) => !drafted?.has(key));
}

/** Loads the entities that these ones refer to by id, because a response may show them expanded. */
function loadLinked(entities: EntityStore, referrers: readonly (Entity | undefined)[]): Promise<void> {
  const leaves = referrers.flatMap((entity) => leavesOf(entity?.fields ?? null));
  const ids = leaves.map((leaf) => asText(leaf) ?? '').filter(isUniqueId);
  return entities.load(ids.slice(0, MAX_LINKED).map((id) => entityKey([], id)));
}

function headersOf(
  body: Json | undefined,
  template: RankedRecording | undefined,
  substitutions: Substitutions,
): StoredHeaders {
  const { location: theirs, 'content-type': type = 'application/json' } = template?.headers ?? {};
  const location =
    template?.isSameEndpoint && typeof theirs === 'string' ? substitutions.inText(theirs) : undefined;
  return {
    ...(body !== undefined && { 'content-type': type }),
    ...(location !== undefined && /^[!-~]+$/.test(location) && { location }),
  };
}

/** Picks one recording from each of the most similar other endpoints. What they share is the API's convention. */
function fromOtherEndpoints(
  alike: readonly RankedRecording[],
  request: ParsedRequest,
  isSuccessful: boolean,
): RankedRecording[] {
  if (!isSuccessful || request.method === 'DELETE') return alike.slice(0, 1);
  const templateOf = ({ request: { segments }, variables }: RankedRecording) =>
    segments.map((one, at) => (variables.includes(at) ? '*' : one)).join('/');
  const byTemplate = new Map<string, RankedRecording>();
  for (const one of alike)
    if (!byTemplate.has(templateOf(one)) && !findList(one.body)) byTemplate.set(templateOf(one), one);
  return [...byTemplate.values()].slice(0, 3);
}
