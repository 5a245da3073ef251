// Checks the manual against the code: its examples load, it names every setting, and its links resolve.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { MISS_REASONS } from '../src/control-plane/api/miss-reasons.js';
import { Config } from '../src/foundation/config/config.js';
import { settingsSchema } from '../src/foundation/config/settings.js';
import { Document } from '../src/foundation/json/document.js';
import { compileRoutes } from '../src/data-plane/gateway/routing/routes.js';
import { parseJson } from '../src/foundation/json/parse.js';
import { compactJson } from '../src/foundation/json/write.js';
import { compileMappingDocument } from '../src/engines/mapping/load.js';
import { STEPS } from '../src/engines/mapping/steps/index.js';
import { createInjectorMetrics, createMetrics } from '../src/foundation/telemetry/metrics.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const exists = (file) => existsSync(join(ROOT, file));
const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const filesUnder = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(ROOT, join(entry.parentPath, entry.name)));
const docsPages = filesUnder('docs').filter((file) => file.endsWith('.md'));
const pages = ['README.md', 'CONTRIBUTING.md', 'proto/README.md', ...docsPages].filter(exists);
const manual = pages.map(read).join('\n');
const blocks = (text, language) =>
  [...text.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g'))].map(([, code]) => code);

test.each(blocks(manual, 'yaml').filter((code) => /^routes:/m.test(code)))(
  'example configuration %# loads',
  (code) => {
    const routes = compileRoutes(new Config(Document.parse(code, 'sqoin.yaml')));
    expect(routes.slice(0, -1).map(({ name }) => name)).toEqual(parse(code).routes.map(({ name }) => name));
  },
);

test('the example mapping gives the output shown', () => {
  const page = read('docs/reference/mappings.md');
  const [input, output] = blocks(page, 'json').map((code) => parseJson(code));
  const mapping = compileMappingDocument(Document.parse(blocks(page, 'yaml')[0], 'example.yaml'));
  expect(compactJson(mapping.apply(input).body)).toBe(compactJson(output));
});

test('every setting, step and metric is in the manual', () => {
  const keysOf = ({ properties = {}, items }) =>
    items ? keysOf(items) : Object.entries(properties).flatMap(([key, child]) => [key, ...keysOf(child)]);
  const settings = keysOf(settingsSchema.toJSONSchema({ unrepresentable: 'any' }));
  const metrics = [createMetrics(), createInjectorMetrics()]
    .flatMap(({ registry }) => registry.getMetricsAsArray())
    .map(({ name }) => name);
  const missing = [...settings, ...Object.keys(STEPS), ...metrics].filter(
    (name) => !new RegExp(`[\`.]${name}[\`.:]`).test(manual),
  );
  expect([settings.length > 50, missing]).toEqual([true, []]);
});

test('the guide lists the miss reasons that sqoin explain describes', () => {
  const [, table] = read('docs/guides/investigating.md').split('## Miss reasons');
  const listed = [...table.matchAll(/^\| (`.*?) \|/gm)].flatMap(([, cell]) => cell.match(/\w+/g));
  expect(listed.sort()).toEqual(Object.keys(MISS_REASONS).sort());
});

/** The anchors that GitHub gives to the headings of a page. */
const anchorsOf = (text) =>
  [...text.replace(/```[^]*?```/g, '').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
const resolves = (file, anchor) =>
  exists(file) && (anchor === undefined || anchorsOf(read(file)).includes(anchor));

test('every link leads to a file, and to a heading in it', () => {
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, file, anchor]) => !resolves(file ? join(dirname(page), file) : page, anchor))
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test('every page that the source, the chart or the deployment files name exists', () => {
  const broken = ['src', 'charts', 'deploy']
    .flatMap(filesUnder)
    .flatMap((source) =>
      [...read(source).matchAll(/(?<![\w/])(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)]
        .filter(([, file, anchor]) => !resolves(file, anchor))
        .map(([path]) => `${source}: ${path}`),
    );
  expect(broken).toEqual([]);
});

test('the index lists every page', () => {
  const index = read('docs/README.md');
  const unlisted = docsPages.filter((page) => !index.includes(`](${relative('docs', page)})`));
  expect(unlisted).toEqual(['docs/README.md']);
});
