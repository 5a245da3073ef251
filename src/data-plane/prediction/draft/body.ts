import { asObject, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Call } from '../call.js';
import { idOf, isStrongId, stemOf } from '../ids.js';
import { listIn, recordIn, type Entity } from '../entities/entity.js';
import type { Subject } from '../entities/subject.js';
import type { Precedent } from './nearest-recordings.js';
import type { Renderer } from './render.js';
import { type Spot } from './spot.js';

/** The known record that the response will show: the one at the path, or the one whose action the path is. */
export function recordFor({ own, parent }: Subject, model: Precedent | undefined): Entity | undefined {
  if (own) return own.isDeleted ? undefined : own;
  const id = idOf(recordIn(model?.body)?.fields);
  const returnsParent =
    id !== undefined &&
    id === idOf(model?.subject.parent?.fields) &&
    (isStrongId(id) || !model?.call.segments.at(-1)?.endsWith('s'));
  return returnsParent ? parent : undefined;
}

/** What surrounds a list, such as its paging, for a list with nothing in it. */
export function emptyFrame(renderer: Renderer, pattern: Precedent | undefined, call: Call): Json | undefined {
  const wrapper = listIn(pattern?.body)?.wrapper;
  if (!pattern || wrapper === undefined) return [];
  const value = new Map(asObject(pattern.body)).set(wrapper, []);
  const view = { sent: undefined, known: undefined };
  const frame = renderer.render({
    ...view,
    key: call.method,
    path: '',
    peers: [{ ...view, precedent: pattern, value }],
  });
  const isNamedForPath = wrapper === pattern.call.segments.at(-1);
  const others = [...(asObject(frame) ?? [])].filter(([key]) => key !== wrapper);
  return new Map([[isNamedForPath ? (call.segments.at(-1) ?? wrapper) : wrapper, []], ...others]);
}

/** Lines up the response's record with the request's and the ledger's, whichever of them are wrapped. */
export function renderBody(
  renderer: Renderer,
  call: Call,
  peers: readonly Precedent[],
  record: Entity | undefined,
  isSuccessful: boolean,
): Json | undefined {
  const [model] = peers;
  const wrapper = model ? recordIn(model.body)?.wrapper : record?.wrapper;
  const sentIn = ({ body, segments }: Call, fields: Json | undefined) => {
    const [[key, only] = [], other] = asObject(body) ?? [];
    const isWrapped =
      key !== undefined &&
      !other &&
      asObject(only) &&
      (memberOf(fields, key) === undefined || stemOf(key) === stemOf(segments.at(-1) ?? ''));
    return isSuccessful ? (memberOf(body, wrapper ?? '') ?? (isWrapped ? only : body)) : undefined;
  };
  const inner = (body: Json | undefined) => (wrapper === undefined ? body : memberOf(body, wrapper));
  const spot: Spot = {
    key: '',
    path: '',
    sent: sentIn(call, inner(model?.body) ?? record?.fields),
    known: call.method === 'DELETE' && idOf(inner(model?.body)) === undefined ? undefined : record?.fields,
    peers: peers.map((precedent) => {
      const value = inner(precedent.body);
      return {
        precedent,
        value,
        sent: sentIn(precedent.call, value),
        known: record && recordFor(precedent.subject, precedent)?.fields,
      };
    }),
  };
  const fields = renderer.render(spot);
  if (wrapper === undefined || fields === undefined) return fields;
  const nothing = { sent: undefined, known: undefined };
  const outer = peers.map((precedent) => ({
    ...nothing,
    precedent,
    value: new Map(asObject(precedent.body)).set(wrapper, null),
  }));
  return new Map(asObject(renderer.render({ ...nothing, key: '', path: '.', peers: outer }))).set(
    wrapper,
    fields,
  );
}
