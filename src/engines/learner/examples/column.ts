import { formatPath } from '../../../foundation/json/value.js';
import { EVERY, type Selector } from '../../mapping/path.js';
import type { Value } from './value.js';

export type ColumnStep = string | number | Selector | typeof EVERY;

const CEL_RESERVED = new Set(
  `true false null in as break const continue else for function if import let loop package namespace return var void
   while _ _root _index _path _query _header _status`.split(/\s+/),
);

/** What one source path gives in each row of a frame. */
export class Column {
  /** As a mapping spells it. */
  readonly source: string;
  /** As an expression spells it, if one can. */
  readonly cel: string | undefined;
  /** The keys on the way, for comparing names. */
  readonly names: readonly string[];
  readonly children: Column[] = [];

  constructor(
    readonly origin: '$' | '$root' | '$index',
    readonly steps: readonly ColumnStep[],
    readonly values: readonly (Value | undefined)[],
    readonly parent: Column | undefined,
    namesAbove: readonly string[],
  ) {
    this.source = spellSource(origin, steps);
    this.cel = spellCel(origin, steps);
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

export function spellSource(origin: string, steps: readonly ColumnStep[]): string {
  const spelled = steps.map((step) => {
    if (step === EVERY) return '[*]';
    if (typeof step === 'object') return `[${step.key}=${step.text}]`;
    const alone = formatPath([step]);
    return alone.startsWith('[') ? alone : `.${alone}`;
  });
  if (origin !== '$') return origin + spelled.join('');
  return spelled.join('').replace(/^\./, '') || '$';
}

export const isCelName = (key: string): boolean => /^[A-Za-z_]\w*$/.test(key) && !CEL_RESERVED.has(key);

/** A string literal. Single quotes read better inside JSON. */
export function celText(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

export const celMember = (key: string): string => (isCelName(key) ? `.${key}` : `[${celText(key)}]`);

function spellCel(origin: string, steps: readonly ColumnStep[]): string | undefined {
  let cel = origin.replace('$', '_');
  for (const step of steps) {
    if (typeof step === 'string') cel = cel === '_' && isCelName(step) ? step : cel + celMember(step);
    else if (typeof step === 'number' && step >= 0) cel += `[${step}]`;
    else return undefined;
  }
  return cel;
}
