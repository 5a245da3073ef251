// The guide is the suite's input: its recipes configure Sqoin, and its table holds the expected results.
import { readProject } from '../harness/project.js';

const PAGE = readProject('docs/guides/interoperability.md');

/** Maps each setup to its rows, as `{ request: [healthy, outage, recovered] }`. An empty first cell continues a setup. */
export const RESULTS = {};

const [, table] = /^\| Setup \|.*\n.*\n([^]*?)\n\n/m.exec(PAGE);
let setup;
for (const line of table.split('\n')) {
  const [link, request, ...outcomes] = line
    .split('|')
    .slice(1, -1)
    .map((cell) => cell.trim());
  if (link) RESULTS[(setup = /\[(.*)\]/.exec(link)[1])] = {};
  RESULTS[setup][request] = outcomes;
}

/** Returns the YAML block under the setup's heading. A setup without one runs with no configuration. */
export function recipeOf(name) {
  const section = PAGE.split(/^#+ /m).find((text) => text.startsWith(`${name}\n`));
  if (!section) throw new Error(`the guide has no heading "${name}"`);
  return /```yaml\n([^]*?)```/.exec(section)?.[1] ?? '{}';
}
