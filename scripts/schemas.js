// Writes the JSON Schemas in schemas/, with which an editor completes and checks sqoin.yaml and mapping files.
// It also writes them into the chart's values.schema.json, with which Helm checks `config` and `defaults`.
// The keys come from the code, and their descriptions from the tables of keys in docs/.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';

// Draft-07 is the dialect that editors support best.
const DIALECT = 'http://json-schema.org/draft-07/schema#';
const MAPPING_FILE = 'mapping.schema.json';
const VALUES_FILE = 'charts/sqoin/values.schema.json';
/** The settings that take a mapping inline. Their zod schema allows any object, as the compiler checks it later. */
const INLINE_MAPPINGS = ['mapping', 'template'];

const inRepository = (path) => new URL(`../${path}`, import.meta.url);
/** Unlike `structuredClone`, this duplicates a node that is used twice, so that one use can be changed alone. */
const deepCopy = (schema) => JSON.parse(JSON.stringify(schema));

/** Returns the text of each schema by its path from schemas/. `load` imports a module of the product by its path in src/. */
export async function buildSchemas(load) {
  const { settingsSchema } = await load('foundation/config/settings');
  const modules = ['grammar', 'compile', 'block', 'rule', 'expectation', 'steps/index'];
  const language = await Promise.all(modules.map((name) => load(`engines/mapping/${name}`)));
  const schemas = {
    'sqoin.schema.json': configSchema(settingsSchema),
    [MAPPING_FILE]: mappingSchema(Object.assign({}, ...language)),
  };
  const tables = tablesInDocs();
  const style = await resolveConfig(inRepository('schemas'));
  const texts = {};
  for (const [file, schema] of Object.entries(schemas)) {
    const copy = deepCopy({ $schema: DIALECT, ...schema });
    for (const table of tables) addDescriptions(copy, table);
    texts[file] = await format(JSON.stringify(copy), { ...style, parser: 'json' });
  }
  const values = withDefinitions(readFileSync(inRepository(VALUES_FILE), 'utf8'), chartDefinitions(schemas));
  texts[`../${VALUES_FILE}`] = await format(values, { ...style, parser: 'json' });
  return texts;
}

/** values.schema.json is written by hand, down to its definition of `settings`. */
function withDefinitions(text, definitions) {
  const handWritten = text.slice(0, text.indexOf('\n    "settings":'));
  return `${handWritten}\n${JSON.stringify(definitions).slice(1)}}`;
}

/** The schemas as Helm needs them: in one file, and never stricter than the product. */
function chartDefinitions(schemas) {
  const { definitions, ...mapping } = schemas[MAPPING_FILE];
  const all = deepCopy({ settings: schemas['sqoin.schema.json'], mapping, ...definitions });
  for (const node of nodesOf({ definitions: all }).flatMap((one) => [one, one.propertyNames ?? {}])) {
    if (node.$ref === MAPPING_FILE) node.$ref = '#/definitions/mapping';
    // Helm's `uri` refuses URLs that Node takes, and Go's regular expressions have no lookaround or backreference.
    if (node.format === 'uri') node.pattern = '^\\s*[Hh][Tt][Tt][Pp][Ss]?:';
    if (/\(\?<?[=!]|\\[1-9u]/.test(node.pattern ?? '')) delete node.pattern;
    for (const keyword of ['format', 'default', 'description', 'title']) delete node[keyword];
  }
  allowOverlay(all.settings);
  all.settings.$comment = 'scripts/schemas.js writes this definition and those after it.';
  return all;
}

/** `config` is merged over `defaults` and the environment, which may supply any key of a section that it omits or leaves empty. */
function allowOverlay(section) {
  delete section.required;
  for (const node of Object.values(section.properties ?? {})) {
    if (node.type) node.type = [...new Set([node.type, 'null'].flat())];
    node.enum?.push(null);
    node.anyOf?.push({ type: 'null' });
    allowOverlay(node);
  }
}

function configSchema(settingsSchema) {
  const options = { target: 'draft-07', io: 'input', override: restoreAcceptedForms };
  const schema = deepCopy(settingsSchema.toJSONSchema(options));
  for (const { properties = {}, propertyNames } of nodesOf(schema)) {
    // yaml-language-server takes an unquoted key such as `404` for a number.
    delete propertyNames?.type;
    // `Config` turns the values under `set` into text before zod sees them, so `x-version: 2` is valid.
    if (properties.set) properties.set.additionalProperties.type = ['string', 'number', 'boolean'];
    for (const node of INLINE_MAPPINGS.flatMap((key) => nodesOf(properties[key]))) {
      if (node.type !== 'object') continue;
      for (const keyword of Object.keys(node)) delete node[keyword];
      node.$ref = MAPPING_FILE;
    }
  }
  return { title: 'Sqoin configuration', ...schema };
}

/** zod exports what is left after `preprocess` and `toUpperCase`, which is narrower than what a file may say. */
function restoreAcceptedForms({ zodSchema, jsonSchema: node }) {
  const { def } = zodSchema;
  // A heading with nothing under it is null in YAML.
  if (typeof node.type === 'string' && zodSchema.safeParse(null).success) node.type = [node.type, 'null'];
  // A list for which one element may stand, as in `method: GET`.
  if (node.type === 'array' && def.in?.type === 'transform' && Array.isArray(def.in.parse('one'))) {
    Object.assign(node, node.items, { type: [node.items.type, 'array'] });
  }
  const changesCase = def.checks?.some((check) => check._zod.def.check === 'overwrite');
  if (changesCase && node.pattern) node.pattern = node.pattern.replace(/\[(A-Z|a-z)]/g, '[A-Za-z]');
  // zod adds formats of its own, such as `starts_with`, beside a pattern that says the same.
  if (node.pattern) delete node.format;
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (node.minimum === Number.MIN_SAFE_INTEGER) delete node.minimum;
}

function mappingSchema({ objectWith, STEPS, ...keys }) {
  const requiring = (names) => Object.keys(names).map((name) => ({ required: [name] }));
  const block = (properties) => ({
    ...objectWith(properties, 'fields'),
    dependencies: { keyCase: { properties: { others: { const: 'keep' } }, required: ['others'] } },
  });
  const steps = {};
  const dependencies = {};
  for (const [name, { argument, reference, options = {} }] of Object.entries(STEPS)) {
    // Draft-07 ignores whatever stands beside `$ref`.
    const form = argument.$ref ? { allOf: [argument] } : argument;
    steps[name] = { ...form, description: `${name}: ${reference.replace(/\s+/g, ' ')}` };
    for (const option of Object.keys(options)) dependencies[option] = [name];
  }
  return {
    title: 'Sqoin mapping',
    ...block(keys.MAPPING_KEYS),
    definitions: {
      block: block(keys.BLOCK_KEYS),
      rule: {
        ...objectWith({ ...keys.RULE_KEYS, ...steps }, 'target'),
        oneOf: requiring(keys.VALUE_KEYS),
        dependencies,
      },
      expectation: {
        anyOf: [
          { ...objectWith(keys.EXPECTATION_KEYS, 'source'), anyOf: requiring(keys.CHECK_KEYS) },
          objectWith(keys.REFUSAL_KEYS, 'refuse'),
        ],
      },
    },
  };
}

/** A schema and everything nested in it. */
function nodesOf(node) {
  if (typeof node !== 'object') return [];
  const { properties, definitions, items, additionalProperties, anyOf = [] } = node;
  const children = [
    ...Object.values({ ...properties, ...definitions }),
    items,
    additionalProperties,
    ...anyOf,
  ];
  return [node, ...children.flatMap(nodesOf)];
}

/** Each table with the columns "Key" and "Meaning" or "Description", as rows such as `{ path: ['log', 'level'], text }`. */
function tablesInDocs() {
  const pages = readdirSync(inRepository('docs'), { recursive: true }).filter((file) => file.endsWith('.md'));
  const markdown = pages.sort().map((file) => readFileSync(inRepository(`docs/${file}`), 'utf8'));
  return [...markdown.join('\n').matchAll(/^\|[^|]*\b(key|setting)\b.*(\r?\n\|.*)+/gim)].map(([table]) => {
    const [headings, , ...rows] = table
      .split('\n')
      .map((row) => row.split(/(?<!\\)\|/).map((cell) => cell.trim()));
    const column = headings.findIndex((heading) => /^(Meaning|Description)$/.test(heading));
    return rows.flatMap((cells) => {
      const keys = [...cells[1].matchAll(/`([\w.]+)[`:]/g)];
      // A row for several keys may not describe each, and "See outages" says nothing without its link.
      const isUsable = keys.length === 1 && !/^(See |Below)/.test(cells[column]);
      const text = isUsable && cells[column]?.replace(/\[([^\]]+)]\([^)]+\)/g, '$1');
      return keys.map(([, key]) => ({ path: key.split('.'), text }));
    });
  });
}

/** A table does not say which object it describes, so it goes to those objects that have the most of its keys. */
function addDescriptions(schema, rows) {
  const nodeAt = (base, { path }) => path.reduce((node, key) => node?.properties?.[key], base);
  const bases = nodesOf(schema).map((base) => ({ base, known: rows.filter((row) => nodeAt(base, row)) }));
  const most = Math.max(2, rows.length / 2, ...bases.map(({ known }) => known.length));
  for (const { base, known } of bases.filter(({ known }) => known.length >= most)) {
    for (const row of known) if (row.text) nodeAt(base, row).description ??= row.text;
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const schemas = await buildSchemas((path) => import(inRepository(`dist/${path}.js`)));
  for (const [file, text] of Object.entries(schemas)) writeFileSync(inRepository(`schemas/${file}`), text);
}
