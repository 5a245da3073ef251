import { celText } from '../column.js';
import { COST, literalCost } from '../costs.js';
import { isTagName } from '../frame.js';
import type { Goal } from '../goal.js';
import { hasRow, listRows, type Rows } from '../rows.js';
import { piecesOf, type Piece } from './pieces.js';
import { FAILS, optionOf, type Term } from './term.js';

type Part = Piece | string;

const MAX_LENGTH = 20_000;
const MAX_ROWS = 12;
const MAX_STATES = 2000;
const MAX_ATTEMPTS = 5;
const COST_PER_CHARACTER = 0.45;
const COST_PER_LITERAL = 1.5;

/** Candidate concatenations of literals and input. Tries all rows at once, then the unexplained ones in pairs and alone. */
export function* templates(goal: Goal): Generator<Term> {
  let left: Rows = goal.rowsWanting(
    ({ kind, text = '' }) => kind === 'string' && text !== '' && text.length <= MAX_LENGTH,
  );
  const samples = goal.samples(MAX_ROWS, left).map(({ row }) => row);
  // Rows with the same target value are included too, because their different inputs rule out pieces.
  const groups = [[...new Set([...samples, ...listRows(left)])].slice(0, MAX_ROWS)];
  const few = samples.slice(0, MAX_ATTEMPTS);
  groups.push(
    ...few.flatMap((row, index) => few.slice(index + 1).map((other) => [row, other])),
    ...few.map((row) => [row]),
  );
  const piecesIn = new Map<number, Piece[]>();
  for (const group of new Map(groups.map((rows) => [rows.join(), rows])).values()) {
    const [first] = group;
    if (first === undefined || !hasRow(left, first)) continue;
    const pieces = piecesIn.get(first) ?? piecesWithin(goal, first);
    piecesIn.set(first, pieces);
    const parts = search(goal, group, pieces);
    // A single unedited value is better expressed as a copy or a cast.
    if (!parts || (parts.length === 1 && typeof parts[0] === 'object' && parts[0].cost === 0)) continue;
    const term = termOf(goal, parts);
    const { right } = optionOf(goal, term);
    if (isCoincidence(goal, parts, right)) continue;
    left &= ~right;
    // A target that never varied should still be built from the input if it can be, so undercut the constant.
    const [only, other] = goal.samples(2);
    yield only && !other
      ? { ...term, cost: Math.min(term.cost, literalCost(only.value) - COST.structure) }
      : term;
  }
}

function piecesWithin({ frame, wanted }: Goal, row: number): Piece[] {
  const pieces = frame.memo(piecesOf, piecesOf);
  const texts = frame.memo(`pieces of ${row}`, () => pieces.map((piece) => piece.text(row)));
  const whole = wanted[row]?.text ?? '';
  return pieces.filter((_, index) => texts[index] && whole.includes(texts[index]));
}

/** A template that fits only one value must consist mostly of input, or it has just memorised that value. */
function isCoincidence(goal: Goal, parts: readonly Part[], right: Rows): boolean {
  const [first, second] = goal.samples(2, right);
  if (second || !first) return !first;
  const pieces = parts.filter((part) => typeof part !== 'string');
  const copied = pieces.reduce((sum, piece) => sum + (piece.text(first.row)?.length ?? 0), 0);
  const length = first.value.text?.length ?? 0;
  if (parts.length > 1 && pieces.some(({ column }) => isTagName(column.key))) return true;
  const isNamedAlike = pieces.every(({ column }) => goal.likeness(column) >= 0.45);
  const areWords = pieces.every((piece) =>
    standsAlone(piece, piece.text(first.row) ?? '', first.value.text ?? ''),
  );
  return copied < length * 0.6 || (!isNamedAlike && !areWords && copied < pieces.length * 5);
}

/** The cheapest way to spell the texts of all these rows, from left to right. */
function search(goal: Goal, rows: readonly number[], pieces: readonly Piece[]): Part[] | undefined {
  const texts = rows.map((row) => goal.wanted[row]?.text ?? '');
  const usable = pieces.flatMap((piece) => {
    const fits = (row: number, index: number) => {
      const text = piece.text(row);
      return text !== undefined && (texts[index]?.includes(text) ?? false);
    };
    if (!rows.every(fits)) return [];
    const own = rows.map((row) => piece.text(row) ?? '');
    const cost = goal.readCost(piece.column) + piece.cost;
    const [text = ''] = own;
    // Prefer to read a word from the input, even if it never varied and would be cheap as a literal.
    const isWord = standsAlone(piece, text, texts[0] ?? '');
    return [{ piece, texts: own, cost: isWord ? cost / 20 : cost }];
  });
  if (usable.length === 0) return undefined;

  interface State {
    offsets: number[];
    parts: Part[];
    cost: number;
  }
  const frontier: State[] = [{ offsets: texts.map(() => 0), parts: [], cost: 0 }];
  const reached = new Map<string, number>();
  const push = (from: State, part: Part, lengths: (index: number) => number, cost: number) => {
    const offsets = from.offsets.map((offset, index) => offset + lengths(index));
    const key = `${offsets.join()} ${typeof part} ${String(from.parts.length > 1 || typeof from.parts[0] === 'object')}`;
    if ((reached.get(key) ?? Infinity) <= from.cost + cost) return;
    reached.set(key, from.cost + cost);
    const last = from.parts.at(-1);
    const parts =
      typeof part === 'string' && typeof last === 'string'
        ? from.parts.with(-1, last + part)
        : [...from.parts, part];
    frontier.push({ offsets, parts, cost: from.cost + cost });
  };

  for (let visited = 0; visited < MAX_STATES && frontier.length > 0; visited++) {
    const state = frontier.reduce((a, b) => (b.cost < a.cost ? b : a));
    frontier.splice(frontier.indexOf(state), 1);
    const { offsets, parts } = state;
    const isDone = texts.every((text, index) => offsets[index] === text.length);
    if (isDone && parts.some((part) => typeof part !== 'string')) return parts;
    for (const one of usable) {
      if (one.texts.every((text, index) => texts[index]?.startsWith(text, offsets[index]))) {
        push(state, one.piece, (index) => one.texts[index]?.length ?? 0, one.cost);
      }
    }
    const next = texts[0]?.[offsets[0] ?? 0];
    if (next !== undefined && texts.every((text, index) => text[offsets[index] ?? 0] === next)) {
      const startCost = typeof parts.at(-1) === 'string' ? 0 : COST_PER_CHARACTER;
      push(state, next, () => 1, characterCost(next) + startCost);
    }
  }
  return undefined;
}

function standsAlone({ column, cost, cel }: Piece, text: string, whole: string): boolean {
  const at = whole.indexOf(text);
  const [before, after] = [whole[at - 1] ?? '', whole[at + text.length] ?? ''];
  if ((/^\d+$/.test(text) ? /\d/ : /[\p{L}\d]/u).test(before + after) || isTagName(column.key)) return false;
  return cel.endsWith('.substring(0, 1)')
    ? /\p{Lu}/u.test(text) && after === '.'
    : (cost === 0 || cel.includes('.padStart(')) && text.length >= 3;
}

/** A digit in a fixed part is suspect: it is more often a number that happened not to vary. */
const characterCost = (character: string): number => (/\d/.test(character) ? 1.5 : COST_PER_CHARACTER);

function termOf(goal: Goal, parts: readonly Part[]): Term {
  const pieces = parts.filter((part) => typeof part !== 'string');
  const costOf = (part: Part) =>
    typeof part === 'string'
      ? COST_PER_LITERAL + part.length * COST_PER_CHARACTER
      : goal.readCost(part.column) + part.cost;
  return {
    body: { expr: parts.map((part) => (typeof part === 'string' ? celText(part) : part.cel)).join(' + ') },
    reads: pieces.map(({ column }) => column),
    how: parts.length > 1 ? 'put together' : 'worked out',
    cost: parts.reduce((sum, part) => sum + costOf(part), COST.structure),
    output(row) {
      const texts = parts.map((part) => (typeof part === 'string' ? part : part.text(row)));
      return texts.includes(undefined) ? FAILS : goal.frame.pool.of(texts.join(''));
    },
  };
}
