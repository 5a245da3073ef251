// Packages the chart for a release, and pushes it to an OCI registry. .github/workflows/release.yml calls it.
//   node scripts/release.js check TAG
//   node scripts/release.js unpublished TAG HOST/PATH [HELM_FLAG…]
//   node scripts/release.js package TAG REPOSITORY FOLDER
//   node scripts/release.js push TAG FOLDER HOST/PATH [HELM_FLAG…]
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse, parseDocument } from 'yaml';
import { root } from './npm.js';
import { TOOLS } from './tools.js';

const CHART = join(root, 'charts/sqoin');
const REPOSITORY = /^[a-z\d.-]+(:\d+)?(\/[a-z\d._-]+)+$/;

const read = (...path) => readFileSync(join(...path), 'utf8');
const helm = async (...args) => execFileSync(await TOOLS.helm(), args, { stdio: ['ignore', 2, 2] });

/** Returns the version that a git tag releases, if every file that states a version agrees with it. */
function versionOf(tag = '') {
  // Build metadata is left out of this pattern because an image's tag cannot hold a plus sign.
  const [, version] = /^v(\d+\.\d+\.\d+(?:-[\dA-Za-z.-]+)?)$/.exec(tag) ?? [];
  if (!version) throw new Error(`the tag "${tag}" is not of the form v1.2.3 or v1.2.3-rc.1`);
  const chart = parse(read(CHART, 'Chart.yaml'));
  const sampleTags = read(root, 'deploy/kubernetes/sample.yaml').matchAll(/sqoin:(\d[\w.-]*)/g);
  const stated = [
    ['package.json', JSON.parse(read(root, 'package.json')).version],
    ['package-lock.json', JSON.parse(read(root, 'package-lock.json')).version],
    ['the version in Chart.yaml', chart.version],
    ['the appVersion in Chart.yaml', chart.appVersion],
    ...Array.from(sampleTags, ([, found]) => ['the image in sample.yaml', found]),
  ];
  const others = stated.filter(([, found]) => found !== version).map((pair) => pair.join(' says '));
  if (others.length > 0) throw new Error(`the tag is ${tag}, but ${[...new Set(others)].join(', ')}`);
  return version;
}

/**
 * The chart in git names no registry, so a copy of it is given the image's repository. It is given no tag or digest,
 * because `helm upgrade --reuse-values` would carry that into the next version and keep the old image running.
 */
async function packageChart(_version, repository = '', folder = '.') {
  if (!REPOSITORY.test(repository))
    throw new Error(`"${repository}" is not of the form HOST/PATH, in lower case`);
  const copy = mkdtempSync(join(tmpdir(), 'sqoin-chart-'));
  try {
    cpSync(CHART, copy, { recursive: true });
    const values = parseDocument(read(copy, 'values.yaml'));
    values.setIn(['image', 'repository'], repository);
    values.get('image').commentBefore = ' The image that was released with this chart.';
    writeFileSync(join(copy, 'values.yaml'), values.toString({ lineWidth: 0 }));
    await helm('lint', '--strict', copy);
    await helm('package', copy, '--destination', folder);
  } finally {
    rmSync(copy, { recursive: true });
  }
}

/** Most registries let a tag be overwritten, which would change what the users of that version install. */
async function checkUnpublished(version, location, ...flags) {
  const show = ['show', 'chart', `oci://${location}/sqoin`, '--version', version, ...flags];
  if (spawnSync(await TOOLS.helm(), show).status === 0)
    throw new Error(`${location} has version ${version} of the chart already`);
}

const COMMANDS = {
  check: (version) => console.log(version),
  unpublished: checkUnpublished,
  package: packageChart,
  push: (version, folder, location, ...flags) =>
    helm('push', join(folder, `sqoin-${version}.tgz`), `oci://${location}`, ...flags),
};

const [command = '', tag, ...rest] = process.argv.slice(2);
try {
  if (!Object.hasOwn(COMMANDS, command))
    throw new Error('the command must be check, unpublished, package or push');
  await COMMANDS[command](versionOf(tag), ...rest);
} catch (error) {
  console.error(`release: ${error.message}`);
  process.exitCode = 1;
}
