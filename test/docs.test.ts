// The manual's examples run, and it names all that there is.
import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { Config } from '../src/foundation/config/config.js';
import { settingsSchema } from '../src/foundation/config/settings.js';
import { Document } from '../src/foundation/json/document.js';
import { compileRoutes } from '../src/data-plane/gateway/routes.js';
import { parseJson } from '../src/foundation/json/parse.js';
import { compactJson } from '../src/foundation/json/write.js';
import { loadMapping } from '../src/engines/mapping/load.js';
import { STEPS } from '../src/engines/mapping/steps/index.js';
import { createInjectorMetrics, createMetrics } from '../src/foundation/telemetry/metrics.js';

const read = (file) => readFileSync(new URL(`../${file}`, import.meta.url), 'utf8');
const pages = [
  'README.md',
  ...readdirSync(new URL('../docs', import.meta.url))
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
];
const manual = pages.map(read).join('\n');
const blocks = (text, language) =>
  [...text.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g'))].map(([, code]) => code);

test.each(blocks(manual, 'yaml').filter((code) => /^routes:/m.test(code)))(
  'example configuration %# loads',
  (code) => {
    const [{ translates, settings }] = compileRoutes(new Config(Document.parse(code, 'sqoin.yaml')));
    expect(translates).toBe(!settings.standby);
  },
);

test('the example mapping gives the output shown', () => {
  const page = read('docs/mappings.md');
  const [input, output] = blocks(page, 'json').map((code) => parseJson(code));
  const mapping = loadMapping(Document.parse(blocks(page, 'yaml')[0], 'example.yaml'));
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

test('every link leads to a file, and to a heading in it', () => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const text = read(file ? join(dirname(page), file) : page);
      return anchor === undefined || anchorsOf(text).includes(anchor) ? [] : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});
