// Checks the image without Docker: lints the Dockerfile, then runs its steps with a folder for each stage.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from './npm.js';
import { TOOLS } from './tools.js';

const run = (command, args, options) => execFileSync(command, args, { stdio: 'inherit', ...options });
run(await TOOLS.hadolint(), [join(root, 'Dockerfile')]);

const context = readFileSync(join(root, '.dockerignore'), 'utf8').split('\n');
const scratch = mkdtempSync(join(tmpdir(), 'sqoin-image-'));
try {
  let [stage, folder, entryPoint, env] = [];
  const inStage = (path) => join(path.startsWith('/') ? stage : folder, path);
  const steps = {
    FROM: ([, , name = 'final']) => ([stage, env] = [join(scratch, name), { ...process.env }]),
    WORKDIR: ([path]) => mkdirSync((folder = inStage(path)), { recursive: true }),
    COPY(words) {
      const from = words[0].startsWith('--from=') ? join(scratch, words.shift().slice(7)) : root;
      const to = words.pop();
      for (const source of words) {
        if (from === root && !context.includes(`!${source}`))
          throw new Error(`.dockerignore leaves out ${source}`);
        cpSync(join(from, source), inStage(to.endsWith('/') ? to + source : to), {
          recursive: true,
          verbatimSymlinks: true,
        });
      }
    },
    // The owner and group flags are dropped, because only root may change a folder's owner.
    RUN: (words) =>
      run(
        'sh',
        [
          '-ec',
          words
            .join(' ')
            .replace(/ -[og] \d+/g, '')
            .replaceAll(' /', ` ${stage}/`),
        ],
        { cwd: folder, env },
      ),
    ENV(pairs) {
      for (const [name, value] of pairs.map((pair) => pair.split('=')))
        env[name] = value.replace(/^\//, `${stage}/`).replace('$PATH', env.PATH);
    },
    ENTRYPOINT: (words) => ([entryPoint] = JSON.parse(words.join(' '))),
    USER: () => undefined,
    CMD: () => undefined,
  };
  for (const line of readFileSync(join(root, 'Dockerfile'), 'utf8')
    .split('\n')
    .filter((one) => /^\w/.test(one))) {
    const [instruction, ...words] = line.split(' ');
    steps[instruction](words);
  }
  rmSync(join(scratch, 'build'), { recursive: true });
  // The demo is a good smoke test: it needs the protos, the store's binary, the examples and most of the packages.
  run(entryPoint, ['demo'], { cwd: folder, env: { ...env, ENVOY_BIN: await TOOLS.envoy() } });
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
