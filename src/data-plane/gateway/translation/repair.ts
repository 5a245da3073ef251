// Finds and applies the mapping that undoes a change in an upstream's response format.
import { isSuccess } from '../../../foundation/http/message.js';
import { shapeOf } from '../../../foundation/json/shape.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Catalog } from '../../catalog/catalog.js';
import { endpointOf } from '../../drift/endpoint.js';
import { hasNewShape, type ShapeChange } from '../../../engines/learner/repair/shape-change.js';
import { effectiveMapping } from '../../catalog/example-mappings.js';
import type { Mapping } from '../../../engines/mapping/compile.js';
import { lostSignOfMore } from '../../../engines/mapping/paging.js';
import type { Exchange } from '../exchange.js';
import type { Route } from '../routing/routes.js';
import { writtenMappings, type Translation } from '../routing/translation.js';
import { MoreDataLost } from './data-loss.js';
import { JSON_FORMATS } from './formats.js';

export interface Repair {
  mapping: Mapping;
  symptom: ShapeChange;
}

/** The translation of a route that has no response mapping of its own. */
export const REPAIR_ONLY: Translation = {
  slot: 'response',
  method: 'validate',
  formats: JSON_FORMATS,
  from: undefined,
  to: undefined,
  examples: [],
  instructions: undefined,
  needsBody: true,
  readsHeaders: false,
};

/** Standby routes are not repaired, because a repair would reach only the sampled requests. Only JSON is watched. */
export const mayDrift = ({ settings, response }: Route, status: number): boolean =>
  settings.drift &&
  !settings.standby &&
  isSuccess(status) &&
  status !== 206 &&
  (!response || (response.formats.from === 'json' && response.formats.to === 'json'));

export function findRepair(catalog: Catalog, exchange: Exchange, status: number): Repair | undefined {
  const { route } = exchange;
  if (!mayDrift(route, status) || !catalog.hasRepairs(route.name)) return undefined;
  const { mapping, symptom } =
    catalog.active(route.name, endpointOf(route.match.path, exchange.context()).line) ?? {};
  return mapping && symptom && { mapping, symptom };
}

export function applyRepair(
  repair: Repair | undefined,
  body: Json,
  maxSteps: number,
  allowsDataLoss: boolean,
) {
  const shape = repair ? shapeOf(body) : [];
  if (!repair || !hasNewShape(repair.symptom, shape)) return { body, repaired: undefined };
  const result = repair.mapping.apply(body, { maxSteps });
  const lost = allowsDataLoss ? undefined : lostSignOfMore(repair.mapping, body, result);
  if (lost !== undefined) throw new MoreDataLost(lost);
  const restored = result.body;
  // New fields that the repair dropped stay in the reported shape, or it would hide the upstream's next change.
  const known = new Set(repair.symptom.known);
  const novel = shape.filter((entry) => !known.has(entry));
  return {
    body: restored,
    repaired: { version: repair.mapping.version, shape: [...new Set([...shapeOf(restored), ...novel])] },
  };
}

/** Returns a route's review policy, and the mapping that a repaired response would be given to next. */
export function describeRoute(routes: readonly Route[], name: string, catalog: Catalog) {
  const route = routes.find((one) => one.name === name);
  const method = route?.response?.method;
  const learned = typeof method === 'object' && 'learned' in method ? method.learned : undefined;
  const mappings = learned
    ? [effectiveMapping(catalog, name, 'response', learned)]
    : writtenMappings(route?.response);
  return {
    policy: route?.settings.policy ?? 'review',
    next: mappings.length === 1 ? mappings[0] : undefined,
  };
}
