// Compares the media types of a body.
import { mediaTypeIn } from '../../../foundation/http/media.js';
import { asObject, memberOf } from '../../../foundation/json/parse.js';
import type { JsonObject } from '../../../foundation/json/value.js';
import type { MediaTypes } from '../contract.js';
import { isJsonType } from '../openapi.js';
import { finding, mapBoth, type Both, type Finding, type Flow } from './change.js';
import type { Context } from './context.js';
import { pairByKeys, repeatedIn } from './pairing.js';

interface Body {
  content: MediaTypes;
  source: JsonObject | undefined;
}

/** The most specific of `others` that includes `type`. */
const counterpart = (type: string, others: MediaTypes): string | undefined =>
  [type, type.replace(/\/.*/, '/*'), '*/*'].find((one) => others.has(one));

export function compareContent(bodies: Both<Body>, path: string, flow: Flow, context: Context): Finding[] {
  const [before, after] = mapBoth(bodies, ({ content }) => content);
  const sources = mapBoth(bodies, ({ source }) => source);
  const note = (severity: Finding['severity'], message: string) =>
    finding(severity, path, message, sources[0]);
  const versioned = typesWithVersions(sources);
  const schemasOf = (old: string, now: string) =>
    old === now && versioned.has(old)
      ? []
      : context.schemas.compare([before.get(old) ?? true, after.get(now) ?? true], path, flow);
  const kept = [...before.keys()].flatMap((type) => {
    const same = counterpart(type, after);
    // If one JSON media type replaces another, their schemas are still compared.
    const now = same ?? [...after.keys()].find((other) => isJsonType(type) && isJsonType(other));
    const severity = type === '*/*' && now !== undefined ? 'warning' : 'breaking';
    return [
      ...(same === undefined ? [note(severity, `can no longer be ${type}`)] : []),
      ...(same !== undefined && same !== type ? [note('info', `has ${type} only as part of ${same}`)] : []),
      ...(now === undefined ? [] : schemasOf(type, now)),
    ];
  });
  const added = [...after.keys()]
    .filter((type) => !before.has(type))
    .flatMap((type) => {
      const range = counterpart(type, before);
      if (range !== undefined)
        return [note('info', `now has ${type} apart from ${range}`), ...schemasOf(range, type)];
      // A consumer chooses the type of a response with `Accept`, but has no say in that of an event.
      return note(flow === 'event' && before.size > 0 ? 'warning' : 'additive', `can now be ${type}`);
    });
  return [...kept, ...added, ...compareMediaObjects(sources, path, flow, context)];
}

/** The types that occur more than once with different parameters, of which `MediaTypes` has only the last. */
function typesWithVersions(owners: Both<JsonObject | undefined>): Set<string> {
  const lists = owners.map((owner) => [...(asObject(owner?.get('content'))?.keys() ?? [])].map(mediaTypeIn));
  return new Set(lists.flatMap(repeatedIn));
}

/** Compares what `MediaTypes` leaves out: parameters such as `; version=2`, and members such as `encoding`. */
export function compareMediaObjects(
  owners: Both<JsonObject | undefined>,
  path: string,
  flow: Flow,
  { residual, schemas }: Context,
): Finding[] {
  const entries = mapBoth(owners, (owner) => [...(asObject(owner?.get('content')) ?? [])]);
  const spelling = (type: string) => type.toLowerCase().replaceAll(' ', '');
  const { pairs, removed, added } = pairByKeys(
    ...entries,
    ([type]) => spelling(type),
    ([type]) => mediaTypeIn(type),
  );
  const paired = pairs.map(([[type]]) => mediaTypeIn(type));
  const isVersion = ([type]: readonly [string, unknown]) => paired.includes(mediaTypeIn(type));
  const versioned = typesWithVersions(owners);
  return [
    ...pairs.flatMap(([[old, oldMedia], [now, newMedia]]) => [
      ...(spelling(old) === spelling(now)
        ? []
        : [finding('warning', path, `has its media type changed from ${old} to ${now}`, owners[0])]),
      ...(versioned.has(mediaTypeIn(old))
        ? schemas.compare(
            mapBoth([oldMedia, newMedia], (media) => memberOf(media, 'schema') ?? true),
            path,
            flow,
          )
        : []),
      ...residual.compare([asObject(oldMedia), asObject(newMedia)], path, ['schema']),
    ]),
    ...removed
      .filter(isVersion)
      .map(([type]) => finding('breaking', path, `can no longer be ${type}`, owners[0])),
    ...added.filter(isVersion).map(([type]) => finding('additive', path, `can now be ${type}`, owners[0])),
  ];
}
