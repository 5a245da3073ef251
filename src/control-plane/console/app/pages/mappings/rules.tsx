import { numberOf } from '../../json.js';
import { Notice, DataTable } from '../../ui/layout.js';
import { Gauge, JsonView, NONE } from '../../ui/values.js';

interface Rule {
  target: string;
  source?: string | string[];
  expr?: string;
  constant?: unknown;
  evidence?: string;
  confidence?: unknown;
  guess?: string;
  each?: MappingReply;
  with?: MappingReply;
}

export interface MappingReply {
  fields?: Rule[];
  others?: string;
  drop?: string[];
  keyCase?: string;
  expect?: unknown[];
}

export interface OpenFieldReply {
  target: string;
  reason: string;
}

/** These keys have their own column or rows, so the Rule column leaves them out. */
const NON_STEP_KEYS = new Set([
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

function rowsOf({ fields = [] }: MappingReply, above = { from: '', to: '' }): Row[] {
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
    NON_STEP_KEYS.has(key) ? [] : [value === true ? key : `${key}: ${JSON.stringify(value)}`],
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

export function Rules({ mapping, open }: { mapping: MappingReply; open: readonly OpenFieldReply[] }) {
  const { others = 'drop', drop, keyCase, expect = [] } = mapping;
  const fate = { keep: 'are kept', refuse: 'refuse the body' }[others] ?? 'are dropped';
  return (
    <>
      {open.length > 0 && (
        <Notice tone="warn">
          Left open:
          <ul>
            {open.map(({ target, reason }) => (
              <li key={target}>
                <code>{target}</code>: {reason}
              </li>
            ))}
          </ul>
        </Notice>
      )}
      <DataTable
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
        <JsonView value={mapping} />
      </details>
    </>
  );
}
