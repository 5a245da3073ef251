// Checks that ten times the input takes no more than ten times the time and memory.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SQOIN } from '../contenders.js';
import { EACH_ORDER, document, examples } from '../documents.js';
import { newFolder, start } from '../processes.js';
import { checkTarget, median, number, table } from '../report.js';

const REPORT_USE = `data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))`;
/** A run at this scale measures only the start-up time, which is subtracted from the other runs. */
const STARTUP_SCALE = 0.01;
const RENAME = { fields: [{ target: 'f_name', source: 'firstName' }], others: 'keep' };

function fileWith(name, content) {
  const file = join(newFolder(), name);
  writeFileSync(file, typeof content === 'string' ? content : JSON.stringify(content));
  return file;
}

const transform = (mapping, lines, bytes) => [
  ...['transform', '--mapping', fileWith('mapping.json', mapping), '--out', join(newFolder(), 'out.jsonl')],
  fileWith('rows.jsonl', `${document(bytes)}\n`.repeat(lines)),
];

/** Each case returns the command's arguments for an input of `times` the usual size. */
const CASES = {
  'Body: 300 of 60 KB, one field renamed': (times) => transform(RENAME, 300, 60_000 * times),
  'Array: 50 of 1,000 elements, each mapped': (times) => transform(EACH_ORDER, 50, 113_000 * times),
  'File: 20,000 rows of 1 KB': (times) => transform(RENAME, 20_000 * times, 1000),
  'Examples: 200 pairs of 1 KB': (times) => [
    ...['learn', '--examples', fileWith('examples.json', examples(200 * times))],
    ...['--out', join(newFolder(), 'mapping.json')],
  ],
};

async function measure(args) {
  const running = start(process.execPath, ['--import', REPORT_USE, SQOIN, ...args]);
  await running.ended;
  assert.equal(running.child.exitCode, 0, running.output);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(/^\{"userCPU.*$/m.exec(running.output)[0]);
  return { ms: (userCPUTime + systemCPUTime) / 1000, megabytes: (maxRSS * 1024) / 1e6 };
}

export async function scaling({ rounds }) {
  const rows = [];
  for (const [name, commandFor] of Object.entries(CASES)) {
    const commands = [STARTUP_SCALE, 1, 10].map(commandFor);
    const runs = [];
    while (runs.length < rounds) {
      const [start, ...sized] = [
        await measure(commands[0]),
        await measure(commands[1]),
        await measure(commands[2]),
      ];
      runs.push(sized.map(({ ms, megabytes }) => ({ ms: ms - start.ms, megabytes })));
    }
    const middle = (figure) => [0, 1].map((size) => number(median(runs.map((run) => run[size][figure]))));
    rows.push([name, ...middle('ms'), ...middle('megabytes')]);
    for (const [figure, word] of Object.entries({ ms: 'Time', megabytes: 'Memory' })) {
      const growth = runs.map(([usual, large]) => large[figure] / usual[figure]);
      checkTarget(`${word} at ten times the ${name.split(':')[0].toLowerCase()}`, growth, { atMost: 10 });
    }
  }
  table('Ten times the size', ['The usual size', 'CPU, ms', 'at ten times', 'Peak MB', 'at ten times'], rows);
}
