import { asObject, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { ParsedRequest } from '../parsed-request.js';
import { recordIdOf, isUniqueId, singularOf } from '../ids.js';
import { findList, findRecord, type Entity } from '../entities/entity.js';
import type { ResolvedEntities } from '../entities/resolve.js';
import type { RankedRecording } from './nearest-recordings.js';
import type { Renderer } from './render.js';
import type { FieldContext } from './field-context.js';

/** The known record that the response will show: the one at the path, or its parent for an action such as `/cancel`. */
export function recordFor(
  { atPath, parent }: ResolvedEntities,
  template: RankedRecording | undefined,
): Entity | undefined {
  if (atPath) return atPath.isDeleted ? undefined : atPath;
  const id = recordIdOf(findRecord(template?.body)?.fields);
  const returnsParent =
    id !== undefined &&
    id === recordIdOf(template?.resolved.parent?.fields) &&
    (isUniqueId(id) || !template?.request.segments.at(-1)?.endsWith('s'));
  return returnsParent ? parent : undefined;
}

/** Renders the envelope of a list, such as its paging fields, with no items in it. */
export function emptyEnvelope(
  renderer: Renderer,
  pattern: RankedRecording | undefined,
  request: ParsedRequest,
): Json | undefined {
  const wrapper = findList(pattern?.body)?.wrapper;
  if (!pattern || wrapper === undefined) return [];
  const value = new Map(asObject(pattern.body)).set(wrapper, []);
  const view = { sent: undefined, known: undefined };
  const samples = [{ ...view, recording: pattern, value }];
  const envelope = renderer.render({ ...view, key: request.method, path: '', samples });
  const isNamedForPath = wrapper === pattern.request.segments.at(-1);
  const others = [...(asObject(envelope) ?? [])].filter(([key]) => key !== wrapper);
  return new Map([[isNamedForPath ? (request.segments.at(-1) ?? wrapper) : wrapper, []], ...others]);
}

/** Renders the record, then its envelope. The request and the responses may each wrap the record or not. */
export function renderBody(
  renderer: Renderer,
  request: ParsedRequest,
  samples: readonly RankedRecording[],
  record: Entity | undefined,
  isSuccessful: boolean,
): Json | undefined {
  const [template] = samples;
  const wrapper = template ? findRecord(template.body)?.wrapper : record?.wrapper;
  const sentIn = ({ body, segments }: ParsedRequest, fields: Json | undefined) => {
    const [[key, only] = [], other] = asObject(body) ?? [];
    const isWrapped =
      key !== undefined &&
      !other &&
      asObject(only) &&
      (memberOf(fields, key) === undefined || singularOf(key) === singularOf(segments.at(-1) ?? ''));
    return isSuccessful ? (memberOf(body, wrapper ?? '') ?? (isWrapped ? only : body)) : undefined;
  };
  const inner = (body: Json | undefined) => (wrapper === undefined ? body : memberOf(body, wrapper));
  const field: FieldContext = {
    key: '',
    path: '',
    sent: sentIn(request, inner(template?.body) ?? record?.fields),
    known:
      request.method === 'DELETE' && recordIdOf(inner(template?.body)) === undefined
        ? undefined
        : record?.fields,
    samples: samples.map((recording) => {
      const value = inner(recording.body);
      return {
        recording,
        value,
        sent: sentIn(recording.request, value),
        known: record && recordFor(recording.resolved, recording)?.fields,
      };
    }),
  };
  const fields = renderer.render(field);
  if (wrapper === undefined || fields === undefined) return fields;
  const nothing = { sent: undefined, known: undefined };
  const outer = samples.map((recording) => ({
    ...nothing,
    recording,
    value: new Map(asObject(recording.body)).set(wrapper, null),
  }));
  const envelope = renderer.render({ ...nothing, key: '', path: '.', samples: outer });
  return new Map(asObject(envelope)).set(wrapper, fields);
}
