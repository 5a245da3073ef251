import { SqoinError } from '../../foundation/util/errors.js';
import type { OpenField } from '../learner/draft.js';
import { learnFromSchemas } from '../learner/schemas/learn.js';
import type { Mapping } from '../mapping/compile.js';
import { DIRECTIONS, type Direction } from '../schema/extract.js';
import type { Spec } from '../schema/spec.js';
import type { BridgePlan } from './bridge.js';

export interface OpenBridgeField extends OpenField {
  direction: Direction;
}

/** Chooses a mapping for each direction: the one given, or else one learned from that direction's two schemas. */
export function planBridge(
  consumer: Spec,
  server: Spec,
  mappings: Partial<Record<Direction, Mapping>> = {},
): { plan: BridgePlan; open: OpenBridgeField[] } {
  const plan: BridgePlan = {};
  const open: OpenBridgeField[] = [];
  const hasBothSpecs = [consumer, server].every((spec) => spec.request ?? spec.response);
  for (const direction of DIRECTIONS) {
    const [from, to] =
      direction === 'request' ? [consumer.request, server.request] : [server.response, consumer.response];
    const given = mappings[direction];
    if (given) plan[direction] = { mapping: given, from, to };
    else if (from && to) {
      const draft = learnFromSchemas(from, to);
      plan[direction] = { mapping: draft.mapping, from, to };
      open.push(...draft.open.map((field) => ({ direction, ...field })));
    } else if ((from ?? to) && hasBothSpecs) {
      open.push({ direction, target: '$', reason: 'only one side has this body, so it is not bridged' });
    }
  }
  if (!plan.request && !plan.response) {
    throw new SqoinError(
      'NOTHING_TO_BRIDGE',
      'the two specs have neither a JSON request nor a JSON response in common',
    );
  }
  return { plan, open };
}
