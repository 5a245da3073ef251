import { numberOf } from '../../json.js';
import { Note, Table } from '../../ui/layout.js';
import { Gauge, Json, NONE } from '../../ui/values.js';

interface Rule {
  target: string;
  source?: string | string[];
  expr?: string;
  constant?: unknown;
  evidence?: string;
  confidence?: unknown;
  guess?: string;
  each?: Mapping;
  with?: Mapping;
}

export interface Mapping {
  fields?: Rule[];
  others?: string;
  drop?: string[];
  keyCase?: string;
  expect?: unknown[];
}

export interface OpenField {
  target: string;
  reason: string;
}

/** These have a column or rows of their own. */
const SHOWN_APART = new Set([
  'target',
  'source',
  'expr',
  'constant',
  'evidence',
  'confidence',
  'guess',
  'each',
  'with',
]);

interface Row extends Rule {
  from: string;
  to: string;
}

function rowsOf({ fields = [] }: Mapping, above = { from: '', to: '' }): Row[] {
  const inside = (prefix: string, path: string) =>
    path === '$' ? prefix : [prefix, path].filter(Boolean).join('.');
  return fields.flatMap((rule) => {
    const from = [rule.source ?? []]
      .flat()
      .map((path) => inside(above.from, path))
      .join(' or ');
    const to = inside(above.to, rule.target);
    const [nested, mark] = rule.each ? [rule.each, '[*]'] : [rule.with, ''];
    return [
      { ...rule, from: from || (rule.source ? '$' : ''), to: to || '$' },
      ...(nested ? rowsOf(nested, { from: from + mark, to: to + mark }) : []),
    ];
  });
}

function stepsOf({ from, to, ...rule }: Row): string[] {
  const steps = Object.entries(rule).flatMap(([key, value]) =>
    SHOWN_APART.has(key) ? [] : [value === true ? key : `${key}: ${JSON.stringify(value)}`],
  );
  const kind = rule.each
    ? 'each element'
    : rule.with
      ? 'object'
      : rule.expr
        ? 'compute'
        : from === ''
          ? 'constant'
          : from === to
            ? 'copy'
            : 'move';
  return [kind, ...steps];
}

export function Rules({ mapping, open }: { mapping: Mapping; open: readonly OpenField[] }) {
  const { others = 'drop', drop, keyCase, expect = [] } = mapping;
  const fate = { keep: 'are kept', refuse: 'refuse the body' }[others] ?? 'are dropped';
  return (
    <>
      {open.length > 0 && (
        <Note tone="warn">
          Left open:
          <ul>
            {open.map(({ target, reason }) => (
              <li key={target}>
                <code>{target}</code>: {reason}
              </li>
            ))}
          </ul>
        </Note>
      )}
      <Table
        rows={rowsOf(mapping)}
        empty="It has no rules for single fields."
        columns={{
          Source: ({ from, expr, constant }) => <code>{from || (expr ?? JSON.stringify(constant))}</code>,
          Target: ({ to }) => <code>→ {to}</code>,
          Rule: (row) =>
            stepsOf(row).map((step, index) => (index === 0 ? step : <small key={step}>{step}</small>)),
          Evidence: ({ evidence, guess }) => (
            <>
              {evidence ?? NONE}
              {guess && (
                <small>
                  <span class="badge warn">guess</span> {guess}
                </small>
              )}
            </>
          ),
          Confidence: ({ confidence }) => (
            <Gauge share={confidence === undefined ? undefined : numberOf(confidence)} />
          ),
        }}
      />
      <details>
        <summary>
          Other fields {fate}
          {keyCase && `, in ${keyCase}`}
          {drop && `, but for ${drop.join(', ')}`}.{' '}
          {expect.length > 0 && `Checks on the input: ${expect.length}. `}Show all of it
        </summary>
        <Json value={mapping} />
      </details>
    </>
  );
}
