import { join } from 'node:path';
import { expect, test } from 'vitest';
import { VERSION } from '../../../src/foundation/util/version.js';
import { tempFolder } from '../../harness/cleanup.js';
import { objectsIn } from '../../harness/cluster.js';
import { start, tools } from '../../harness/process.js';
import { inProject } from '../../harness/project.js';

const release = (...args) =>
  start(process.execPath, [inProject('scripts/release.js'), ...args], { env: { HELM_BIN: tools.helm } })
    .ended;

test.skipIf(!tools.helm)('the packaged chart runs the released image by default', async () => {
  const folder = tempFolder();
  expect(await release('package', `v${VERSION}`, 'images.example:5000/team/sqoin', folder)).toMatchObject({
    code: 0,
  });
  const { stdout } = await start(tools.helm, ['template', join(folder, `sqoin-${VERSION}.tgz`)]).ended;
  const [injector] = objectsIn(stdout).find(({ kind }) => kind === 'Deployment').spec.template.spec
    .containers;
  expect(injector.image).toBe(`images.example:5000/team/sqoin:${VERSION}`);
});

test.each([
  [
    ['check', 'v99.0.0'],
    `package.json says ${VERSION}, package-lock.json says ${VERSION}, the version in Chart.yaml`,
  ],
  [['check', 'main'], 'is not of the form v1.2.3'],
  [['package', `v${VERSION}`, '/team/sqoin'], 'is not of the form HOST/PATH'],
])('release %j is refused', async (args, reason) => {
  expect(await release(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
});
