// Where a drift repair meets an exchange.
import { isSuccess } from '../../foundation/http/message.js';
import { shapeOf } from '../../foundation/json/shape.js';
import type { Json } from '../../foundation/json/value.js';
import type { Catalog } from '../catalog/catalog.js';
import { endpointOf } from '../drift/endpoint.js';
import { shows, type Symptom } from '../../engines/learner/repair/symptom.js';
import { mappingInForce } from '../catalog/example-mappings.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import type { RequestContext } from '../recording/identity.js';
import type { Route } from './routes.js';
import { writtenMappings, type Translation } from './translation.js';

export interface Repair {
  mapping: Mapping;
  symptom: Symptom;
}

/** For a route that does nothing to responses but repair them. */
export const REPAIR_ONLY: Translation = {
  slot: 'response',
  method: 'validate',
  from: undefined,
  to: undefined,
  examples: [],
  instructions: undefined,
  needsBody: true,
  readsHeaders: false,
};

/** On standby, a repair would reach only the sample. */
export const mayDrift = ({ settings }: Route, status: number): boolean =>
  settings.drift && !settings.standby && isSuccess(status) && status !== 206;

export function findRepair(
  catalog: Catalog,
  route: Route,
  inquiry: RequestContext,
  status: number,
): Repair | undefined {
  if (!mayDrift(route, status) || !catalog.hasRepairs(route.name)) return undefined;
  const { mapping, symptom } = catalog.active(route.name, endpointOf(route.match.path, inquiry).line) ?? {};
  return mapping && symptom && { mapping, symptom };
}

export function applyRepair(repair: Repair | undefined, body: Json, maxSteps: number) {
  const shape = repair ? shapeOf(body) : [];
  if (!repair || !shows(repair.symptom, shape)) return { body, repaired: undefined };
  const restored = repair.mapping.apply(body, { maxSteps }).body;
  // What the repair may have dropped unread still counts, or it would hide the upstream's next change.
  const known = new Set(repair.symptom.known);
  const novel = shape.filter((entry) => !known.has(entry));
  return {
    body: restored,
    repaired: { version: repair.mapping.version, shape: [...new Set([...shapeOf(restored), ...novel])] },
  };
}

/** What learning a repair must know of a route. */
export function describeRoute(routes: readonly Route[], name: string, catalog: Catalog) {
  const route = routes.find((one) => one.name === name);
  const method = route?.response?.method;
  const taught = typeof method === 'object' && 'taught' in method ? method.taught : undefined;
  const mappings = taught
    ? [mappingInForce(catalog, name, 'response', taught)]
    : writtenMappings(route?.response);
  return {
    policy: route?.settings.policy ?? 'review',
    next: mappings.length === 1 ? mappings[0] : undefined,
  };
}
