// Describes a build's public surface as one-line facts. A later build may add facts, but must keep the old ones.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, parseAllDocuments } from 'yaml';
import { newAuthority } from '../harness/certificates.js';
import { tempFolder } from '../harness/cleanup.js';
import { connect } from '../harness/mcp.js';
import { tools } from '../harness/process.js';
import { BUILD, bearer, cli, here, run, startSqoin } from './build.js';

/** The released facts that are gone, and the inputs that have become mandatory on something released. */
export function breakingChanges(released, current) {
  const [before, now] = [new Set(released), new Set(current)];
  const isLost = (fact) => !now.has(fact) && !fact.includes(' requires ');
  const isNewDemand = (fact) => !before.has(fact) && before.has(fact.split(' requires ')[0]);
  return [...released.filter(isLost).map((fact) => `lost: ${fact}`), ...current.filter(isNewDemand)];
}

/** `required` is the verb for mandatory properties: an input "requires" them, and an output "always has" them. */
function schemaFacts(path, schema, required = 'requires') {
  const within = (suffix, child) => schemaFacts(path + suffix, child, required);
  const { type = [], properties = {}, items, anyOf = [], oneOf = [], ...rest } = schema;
  const hasDefault = rest.default !== undefined && JSON.stringify(rest.default) !== '{}';
  return [
    path,
    ...[type].flat().map((name) => `${path} is ${name}`),
    ...(rest.enum ?? []).map((value) => `${path} may be ${value}`),
    ...(hasDefault ? [`${path} defaults to ${JSON.stringify(rest.default)}`] : []),
    ...(rest.required ?? []).map((name) => `${path} ${required} ${name}`),
    ...Object.entries(properties).flatMap(([name, child]) => within(`.${name}`, child)),
    ...(items ? within('[]', items) : []),
    ...[...anyOf, ...oneOf].flatMap((child) => within('', child)),
  ];
}

/** Types are left out, since each can be spelled in several ways. Loading every-key.txt checks them. */
export const configFacts = (schema) => schemaFacts('config', schema).filter((fact) => !fact.includes(' is '));

export async function commandFacts(words = []) {
  const command = ['sqoin', ...words].join(' ');
  const help = (await cli([...words, '--help'])).replace(/\n {4,}(?=\S)/g, ' ');
  const facts = [command];
  const parameters = help.split('\n')[0].replace('[options]', '').match(/[<[]/g) ?? [];
  for (const [index, bracket] of parameters.entries())
    facts.push(
      `${command} takes argument ${index}`,
      bracket === '<' ? `${command} requires ${index}` : command,
    );
  for (const [line, short, long, value] of help.matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)( [<[])?.*/gm)) {
    const flag = `${command} ${long}${value ? ' VALUE' : ''}`;
    const choices = /choices: ((?:"[^"]*"(?:, )?)+)/.exec(line)?.[1].match(/"[^"]*"/g) ?? [];
    // A default that is described in words may be reworded.
    const notes = line.match(/default: ("[^"]*"|\d+)|env: \w+/g) ?? [];
    const details = [short ?? [], choices, notes].flat();
    if (long !== '--help') facts.push(flag, ...details.map((detail) => `${flag} ${detail}`));
  }
  for (const [, name] of help.split('\nCommands:')[1]?.matchAll(/^ {2}([\w-]+)/gm) ?? [])
    if (name !== 'help') facts.push(...(await commandFacts([...words, name])));
  return facts;
}

async function routeFacts(name, server) {
  const jsonOf = (part) => part?.content?.['application/json']?.schema ?? {};
  return Object.entries((await server.api('/openapi.json')).paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, { parameters, requestBody, responses, security }]) => {
      const route = `${name} ${method} ${path.replace(/\{\w+\}/g, '{}')}`;
      const query = parameters.filter((parameter) => parameter.in === 'query');
      const [status, success] = Object.entries(responses)[0];
      return [
        route,
        `${route} is ${['open', 'protected', 'open on loopback'][security.length]}`,
        ...query.flatMap(({ name, schema }) => schemaFacts(`${route} ?${name}`, schema)),
        ...query.filter(({ required }) => required).map(({ name }) => `${route} requires ?${name}`),
        ...schemaFacts(`${route} body`, jsonOf(requestBody)),
        ...schemaFacts(`${route} ${status}`, jsonOf(success), 'always has'),
      ];
    }),
  );
}

async function toolFacts(registry, role, key) {
  const { tools } = await (await connect(registry, { headers: bearer(key) })).client.listTools();
  return tools.flatMap(({ name, inputSchema }) => [`${role} has ${name}`, ...schemaFacts(name, inputSchema)]);
}

/** Every metric shows its type, but only one that has a series shows its labels. Node's own are left out. */
async function metricFacts(server) {
  const text = (await server.api('/metrics')).replace(/^.*sqoin_(nodejs|process)_.*$/gm, '');
  const series = [...text.matchAll(/^(\w+)\{(.*)\}/gm)].flatMap(([, name, labels]) =>
    // Which other values appear, such as the `result` of a replay, depends on timing.
    labels.split(',').map((pair) => `${name} ${/^(le|mode|state)=/.test(pair) ? pair : pair.split('=')[0]}`),
  );
  return [...text.match(/(?<=^# TYPE ).*/gm), ...series];
}

/** The facts of the servers that `playHistory` leaves running. */
export async function serverFacts({ sidecar, registry, keys }) {
  const cwd = tempFolder(await (await newAuthority()).issue());
  const injector = await startSqoin(['injector', '--cert', 'cert', '--key', 'key', '--port', '0'], { cwd });
  const all = async (parts) => (await Promise.all(parts)).flat();
  return {
    routes: await all([routeFacts('sidecar', sidecar), routeFacts('registry', registry)]),
    tools: await all(['provider', 'consumer'].map((role) => toolFacts(registry, role, keys[role]))),
    metrics: await all([sidecar, injector].map(metricFacts)),
  };
}

const leaves = (path, value) =>
  value && typeof value === 'object'
    ? Object.entries(value).flatMap(([key, child]) => leaves(`${path}.${child?.name ?? key}`, child))
    : [`${path} = ${value}`];

/** Renders the chart with `values`, a release's whole values.yaml, and with every optional part turned on. */
export async function chartFacts(values) {
  const chart = join(BUILD, 'charts/sqoin');
  const read = (name) => parse(readFileSync(join(chart, name), 'utf8'));
  const files = [join(tempFolder({ values }), 'values'), here('inputs/chart-values.yaml')].join();
  const rendered = await run(tools.helm, [
    'template',
    'sqoin',
    chart,
    '--namespace',
    'platform',
    '-f',
    files,
  ]);
  const objects = parseAllDocuments(rendered).flatMap((document) => document.toJS() ?? []);
  // Image versions are expected to move.
  const defaults = leaves('values', read('values.yaml')).filter((fact) => !/\.(image|version) =/.test(fact));
  return [
    ...schemaFacts('values', read('values.schema.json')),
    ...defaults,
    ...objects.map(({ kind, metadata }) => `renders ${kind} ${metadata.namespace ?? ''}/${metadata.name}`),
  ];
}

/** What `sqoin inject` makes of a pod that has every annotation. */
export async function injectionFacts() {
  const { spec, metadata } = parse(await cli(['inject', here('inputs/pod.yaml')]));
  const { args, env, envFrom, resources } = spec.containers.find(({ name }) => name === 'sqoin');
  const overrides = JSON.parse(env.find(({ name }) => name === 'SQOIN_OVERRIDES').value);
  return [
    ...spec.containers.map(({ name }) => `container ${name}`),
    ...args.join(' ').split(/ (?=--)/),
    ...leaves('pod', { labels: metadata.labels, volumes: spec.volumes, envFrom, resources, overrides }),
  ];
}
