// Turns the findings of all operations into changes, and groups those that have one cause in a shared definition.
import { SEVERITIES, type Both, type Change, type Finding, type Severity } from './change.js';
import type { Definitions } from './definitions.js';

/** One change to a definition, such as a schema, that shows in several places. */
export interface SharedChange {
  severity: Severity;
  /** Such as `schemas.Pet`. */
  component: string;
  /** Such as `Pet.tags[].name`. */
  path: string;
  message: string;
  operations: string[];
}

export interface OperationFindings {
  operation: string;
  findings: readonly Finding[];
}

const UNSENT = '; it is not sent here, being readOnly or writeOnly';

export function report(
  all: readonly OperationFindings[],
  definitions: Both<Definitions>,
): { changes: Change[]; shared: SharedChange[] } {
  const located = all.flatMap(({ operation, findings }) =>
    findings.map((one) => ({ operation, ...one, cause: causeOf(one, definitions) })),
  );
  // A change to a field that one message leaves out needs no mention there if another message has the field.
  const mentionsOf = ({ operation, path, message, cause }: (typeof located)[number]) => [
    `${operation} ${path.replace(/^(request|response\.\w+)/, '')} ${message}`,
    ...(cause ? [`${cause.component} ${cause.path} ${message}`] : []),
  ];
  const sent = new Set(located.filter(({ isUnsent }) => !isUnsent).flatMap(mentionsOf));
  const sorted = located
    .filter((one) => !one.isUnsent || !mentionsOf(one).some((mention) => sent.has(mention)))
    .map((one) => (one.isUnsent ? { ...one, severity: 'info' as const, message: one.message + UNSENT } : one))
    .sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));

  const changes = new Map<string, Change>();
  const groups = new Map<string, { change: Omit<SharedChange, 'operations'>; effects: Change[] }>();
  for (const { severity, operation, path, message, suggestion, cause } of sorted) {
    const subject = path || (operation ? 'the operation' : 'the API');
    const change = {
      severity,
      operation,
      path,
      message: `${subject} ${message}`,
      ...(suggestion && { suggestion }),
    };
    // Duplicates arise when media types or branches share a schema.
    if (changes.has(`${operation} ${change.message}`)) continue;
    changes.set(`${operation} ${change.message}`, change);
    if (!cause) continue;
    const key = `${severity} ${cause.component} ${cause.path} ${message}`;
    const group = groups.get(key) ?? {
      change: { severity, ...cause, message: `${cause.path} ${message}` },
      effects: [],
    };
    groups.set(key, group);
    group.effects.push(change);
  }

  const repeated = [...groups.values()].filter(({ effects }) => effects.length > 1);
  for (const [index, { effects }] of repeated.entries()) for (const effect of effects) effect.shared = index;
  const shared = repeated.map(({ change, effects }) => ({
    ...change,
    operations: [...new Set(effects.map(({ operation }) => operation))],
  }));
  return { changes: [...changes.values()], shared };
}

function causeOf({ origin }: Finding, [before, after]: Both<Definitions>) {
  const place = origin && (before.placeOf(origin.node) ?? after.placeOf(origin.node));
  if (!place) return undefined;
  const { section, name } = place.definition;
  return { component: `${section}.${name}`, path: name + place.path + origin.step };
}
