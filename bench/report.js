export const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
};

export const number = (value) =>
  Number.isNaN(value)
    ? ''
    : value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 2 : value < 100 ? 1 : 0 });

/** Formats the median, with the lowest and highest values in brackets. */
export const spread = (values) =>
  `${number(median(values))} (${number(Math.min(...values))}–${number(Math.max(...values))})`;

export const column = (turns, name) => turns.map((turn) => turn[name]);

/** Divides round by round, so that each ratio compares two runs that were close in time. */
export const ratios = (turns, others, name) => turns.map((turn, round) => turn[name] / others[round][name]);

export function table(title, head, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  console.log(`\n### ${title}\n\n${[head, head.map(() => '---'), ...rows].map(line).join('\n')}`);
}

export const targets = [];

export function checkTarget(what, measured, { atLeast, atMost }) {
  const values = [measured].flat();
  const isMet = median(values) >= (atLeast ?? -Infinity) && median(values) <= (atMost ?? Infinity);
  const goal = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`;
  targets.push([
    what,
    goal,
    values.length > 1 ? spread(values) : number(measured),
    isMet ? 'met' : '**missed**',
  ]);
}
