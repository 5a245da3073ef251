// Runs the shell blocks of the tutorial in one bash session, and compares their output with the text blocks that follow them.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { tempFolder } from '../harness/cleanup.js';
import { freePort, start, tools } from '../harness/process.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const END_OF_STEP = '--- end of step ---';
/** Stops the tutorial's servers if the test ends before the tutorial does. */
const CLEAN_UP = `trap 'kill $(jobs -p) 2> /dev/null; wait' EXIT; trap exit TERM`;

/** In the output that the page shows, `…` stands for any text, and the amount of white space does not matter. */
function patternOf(shown: string): RegExp {
  const parts = shown.split('…').map((part) =>
    part
      .trim()
      .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
      .replace(/\s+/g, '\\s*'),
  );
  return new RegExp(`^\\s*${parts.join('[^]*')}\\s*$`);
}

test('the commands of the tutorial print what the page shows', async () => {
  const ports = { 8000: await freePort(), 8080: await freePort(), 9464: await freePort() };
  const page = readFileSync(`${ROOT}docs/getting-started/tutorial.md`, 'utf8').replace(
    /\b(8000|8080|9464)\b/g,
    (port) => String(ports[port]),
  );
  const steps = [...page.matchAll(/```sh\n([^]*?)```(?:\s*```text\n([^]*?)```)?/g)].map(
    ([, commands, shown = '']) => ({ commands, shown }),
  );
  const body = steps.map(({ commands }) => `${commands}echo '${END_OF_STEP}'`).join('\n');
  // The shell stays alive after the last step, because `until` treats an ended process as a failure.
  const script = `${CLEAN_UP}\n${body}\nsleep 600 & wait`;

  const shell = start('bash', ['-c', script], {
    cwd: ROOT,
    env: { ENVOY_BIN: tools.envoy, TMPDIR: tempFolder() },
  });
  const outputs = () => shell.output.stdout.split(END_OF_STEP);
  expect(steps.length).toBeGreaterThan(5);
  for (const [index, { commands, shown }] of steps.entries()) {
    await shell.until(() => outputs().length > index + 1);
    expect(outputs()[index], commands).toMatch(patternOf(shown));
  }
  await shell.stop();
});
