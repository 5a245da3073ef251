import { formatPath } from '../../../foundation/json/value.js';
import { EVERY, type Selector } from '../../mapping/path.js';
import type { PooledValue } from './value.js';

export type ColumnStep = string | number | Selector | typeof EVERY;

const CEL_RESERVED = new Set(
  `true false null in as break const continue else for function if import let loop package namespace return var void
   while _ _root _index _path _query _header _status`.split(/\s+/),
);

/** What one source path gives in each row of a frame. */
export class Column {
  /** The path in the mapping language, such as `items[0].id`. */
  readonly source: string;
  /** The same path in CEL. Undefined if CEL has no plain form for it, as for `[*]`. */
  readonly cel: string | undefined;
  /** The object keys along the path, for comparing names. */
  readonly names: readonly string[];
  readonly children: Column[] = [];

  constructor(
    readonly origin: '$' | '$root' | '$index',
    readonly steps: readonly ColumnStep[],
    readonly values: readonly (PooledValue | undefined)[],
    readonly parent: Column | undefined,
    namesAbove: readonly string[],
  ) {
    this.source = formatSource(origin, steps);
    this.cel = formatCel(origin, steps);
    this.names = [...namesAbove, ...steps.flatMap((step) => nameOf(step) ?? [])];
  }

  get key(): string | undefined {
    const last = this.steps.at(-1);
    return typeof last === 'string' ? last : undefined;
  }

  isWithin(other: Column): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }
}

function nameOf(step: ColumnStep): string | undefined {
  if (typeof step === 'object') return step.text;
  return typeof step === 'string' ? step : undefined;
}

export function formatSource(origin: string, steps: readonly ColumnStep[]): string {
  const spelled = steps.map((step) => {
    if (step === EVERY) return '[*]';
    if (typeof step === 'object') return `[${step.keys.join('.')}=${step.text}]`;
    const alone = formatPath([step]);
    return alone.startsWith('[') ? alone : `.${alone}`;
  });
  if (origin !== '$') return origin + spelled.join('');
  return spelled.join('').replace(/^\./, '') || '$';
}

export const isCelName = (key: string): boolean => /^[A-Za-z_]\w*$/.test(key) && !CEL_RESERVED.has(key);

/** Formats a CEL string literal. Single quotes are easier to read inside JSON. */
export function celText(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

export const celMember = (key: string): string => (isCelName(key) ? `.${key}` : `[${celText(key)}]`);

function formatCel(origin: string, steps: readonly ColumnStep[]): string | undefined {
  let cel = origin.replace('$', '_');
  for (const step of steps) {
    if (typeof step === 'string') cel = cel === '_' && isCelName(step) ? step : cel + celMember(step);
    else if (typeof step === 'number' && step >= 0) cel += `[${step}]`;
    else return undefined;
  }
  return cel;
}
