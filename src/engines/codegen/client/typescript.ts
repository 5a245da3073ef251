import { readRuntime, runtimeParts } from '../runtime-source.js';
import { NamePool, commentText, fileText, indent, quote } from '../text.js';
import { typeDeclarations, typescriptLiteral } from '../types.js';
import type { Framework } from './languages.js';
import type { Layout } from './layout.js';
import { camel } from './names.js';
import { headerCredentials, inTestOrder, urlPattern, variableOf } from './expectations.js';
import {
  PLACES,
  describeCredential,
  pathExpression,
  waysCode,
  type ClientPlan,
  type ClientField,
  type ClientOperation,
} from './plan.js';

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

export function typescriptFiles(
  plan: ClientPlan,
  framework: Framework<'typescript'>,
): Record<string, string> {
  const transport = runtimeParts('typescript/transport.ts', `typescript/transport-${framework}.ts`);
  return {
    'client.ts': client(plan),
    'types.ts': types(plan),
    'auth.ts': auth(plan),
    'call.ts': readRuntime('typescript/call.ts'),
    'parameters.ts': readRuntime('typescript/parameters.ts'),
    'json.ts': readRuntime('typescript/json.ts'),
    'transport.ts': fileText([[...transport.imports, ...transport.bodies].join('\n\n')]),
    'client.test.ts': tests(plan),
    'package.json': json({
      private: true,
      type: 'module',
      scripts: { test: 'tsc && node --test dist/client.test.js' },
      ...(framework === 'axios' && { dependencies: { axios: '^1.7.0' } }),
      devDependencies: { '@types/node': '>=20', typescript: '>=5.4' },
    }),
    'tsconfig.json': json({
      compilerOptions: {
        target: 'ES2022',
        module: 'NodeNext',
        types: ['node'],
        strict: true,
        skipLibCheck: true,
        outDir: 'dist',
      },
    }),
  };
}

function types({ schemas }: ClientPlan): string {
  const names = new NamePool();
  for (const taken of ['Requests', 'Responses', 'Array']) names.claim(taken);
  const declarations = [
    ...typeDeclarations(schemas.response, 'Responses', names, { prefix: '', hasBigints: true }),
    ...typeDeclarations(schemas.request, 'Requests', names, { prefix: 'Input', hasBigints: true }),
  ];
  return fileText([declarations.join('\n\n')]);
}

function auth({ credentials }: ClientPlan): string {
  return fileText([
    'export interface Auth {',
    ...indent(
      credentials.flatMap((one) => [
        `/** ${commentText(describeCredential(one))} */`,
        `${camel(one.words)}?: string;`,
      ]),
    ),
    '}',
    '',
    'const SCHEMES: Record<keyof Auth, Scheme> = {',
    ...indent(
      credentials.map(
        ({ words, place, name, kind }) =>
          `${camel(words)}: { place: ${quote(place)}, name: ${quote(name)}, kind: ${quote(kind)} },`,
      ),
    ),
    '};',
    '',
    ...runtimeParts('typescript/auth.ts').bodies,
  ]);
}

function client({ title, baseUrl, operations }: ClientPlan): string {
  const hasSegments = operations.some(({ fields }) => fields.some(({ place }) => place === 'path'));
  return fileText([
    'import { send, type ClientOptions } from "./call.js";',
    ...(hasSegments ? ['import { segment } from "./parameters.js";'] : []),
    'import type { Requests, Responses } from "./types.js";',
    '',
    'export { ApiError } from "./call.js";',
    '',
    `/** A client for ${commentText(title)}. */`,
    'export class ApiClient {',
    '  readonly #options: ClientOptions;',
    '',
    '  constructor(options: ClientOptions = {}) {',
    `    this.#options = ${baseUrl === undefined ? 'options' : `{ ...options, baseUrl: options.baseUrl ?? ${quote(baseUrl)} }`};`,
    '  }',
    ...indent(operations.flatMap((operation) => ['', ...method(operation)])),
    '}',
  ]);
}

const optionsOf = (layout: Layout): string[] =>
  layout.map(([option, value]) => `${camel(option)}: ${JSON.stringify(value)}`);

const parameterCode = ({ name, words, layout }: ClientField): string =>
  `{ ${[`name: ${quote(name)}`, `value: input.${camel(words)}`, ...optionsOf(layout)].join(', ')} }`;

function method(operation: ClientOperation): string[] {
  const { words, fields, summary, contentType, encoding } = operation;
  const name = camel(words);
  const section = (key: string, members: string[]) =>
    members.length > 0 ? [`${key}: [`, ...indent(members.map((member) => `${member},`)), '],'] : [];
  const sections = Object.entries(PLACES).flatMap(([place, key]) =>
    section(key, fields.filter((one) => one.place === place).map(parameterCode)),
  );
  const layouts = encoding.map(([key, layout]) => `[${quote(key)}, { ${optionsOf(layout).join(', ')} }]`);
  const input =
    fields.length === 0
      ? ''
      : `input: Requests["${name}"]${fields.some(({ isRequired }) => isRequired) ? '' : ' = {}'}`;
  return [
    `/** ${commentText([operation.name, summary].filter(Boolean).join(': '))} */`,
    `async ${name}(${input}): Promise<Responses["${name}"]> {`,
    '  return send(this.#options, {',
    ...indent(
      indent([
        `method: "${operation.method}",`,
        `path: ${pathExpression(operation, (field) => `segment(${parameterCode(field)})`)},`,
        ...sections,
        ...(contentType === undefined ? [] : [`contentType: ${quote(contentType)},`, 'body: input.body,']),
        ...section('encoding', layouts),
        `ways: ${waysCode(operation, camel)},`,
      ]),
    ),
    '  });',
    '}',
  ];
}

function tests({ operations, credentials }: ClientPlan): string {
  const call = ({ words, fields }: ClientOperation) => {
    const samples = new Map(
      fields.flatMap(({ words: key, sample }) =>
        sample === undefined ? [] : [[camel(key), sample] as const],
      ),
    );
    return `client.${camel(words)}(${fields.length === 0 ? '' : `sample(${typescriptLiteral(samples)})`})`;
  };
  const given = credentials.map(
    (one) => `${camel(one.words)}: process.env.${variableOf(one)} ?? "test-credential"`,
  );
  const [first] = operations;
  return fileText([
    '// With API_BASE_URL set, these call that server, and writes are among them. Without it, nothing leaves the process.',
    'import assert from "node:assert/strict";',
    'import { test } from "node:test";',
    'import { ApiClient, ApiError } from "./client.js";',
    'import { defaultTransport, type HttpRequest, type Transport } from "./transport.js";',
    '',
    'const liveUrl = process.env.API_BASE_URL;',
    `const auth = { ${given.join(', ')} };`,
    'const sample = <Input>(value: unknown) => value as Input;',
    'const answering = (status: number): Transport => async () => ({ status, contentType: "application/json", text: "{}" });',
    '',
    'function recordingClient(next = liveUrl ? defaultTransport : answering(200)) {',
    '  const sent: HttpRequest[] = [];',
    '  const transport: Transport = (request) => (sent.push(request), next(request));',
    '  return { client: new ApiClient({ baseUrl: liveUrl ?? "http://api.invalid", auth, transport }), sent };',
    '}',
    ...inTestOrder(operations).flatMap((operation) => [
      '',
      `test(${quote(operation.name)}, async () => {`,
      '  const { client, sent } = recordingClient();',
      `  await ${call(operation)};`,
      `  assert.deepEqual(sent.map(({ method }) => method), ["${operation.method}"]);`,
      `  assert.match(sent[0]?.url ?? "", new RegExp(${quote(urlPattern(operation))}));`,
      ...headerCredentials(operation).map((name) => `  assert.ok(sent[0]?.headers[${quote(name)}]);`),
      '});',
    ]),
    ...(first
      ? [
          '',
          'test("a failure is an ApiError", async () => {',
          '  const { client } = recordingClient(answering(503));',
          `  await assert.rejects(${call(first)}, (error) => error instanceof ApiError && error.status === 503);`,
          '});',
        ]
      : []),
  ]);
}
