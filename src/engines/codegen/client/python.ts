import { readRuntime, runtimeParts } from '../runtime-source.js';
import { NamePool, commentText, fileText, quote } from '../text.js';
import { headerCredentials, inTestOrder, urlPattern, variableOf } from './expectations.js';
import type { Framework } from './languages.js';
import { snake } from './names.js';
import {
  PLACES,
  describeCredential,
  pathExpression,
  schemaIn,
  waysCode,
  type ClientField,
  type ClientPlan,
  type ClientOperation,
} from './plan.js';
import { PythonTypes, TYPING, pythonLiteral } from './python-types.js';

const indent = (lines: readonly string[]): string[] => lines.map((line) => line && `    ${line}`);
const docstring = (words: string): string => `""${quote(commentText(words).replaceAll('\\@', '@'))}""`;

export function pythonFiles(plan: ClientPlan, framework: Framework<'python'>): Record<string, string> {
  const names = new NamePool();
  for (const taken of [...TYPING, 'None', 'True', 'False']) names.claim(taken);
  const inputs = new PythonTypes(plan.schemas.request, names, 'Input');
  const outputs = new PythonTypes(plan.schemas.response, names, '');
  const transport = runtimeParts('python/transport.py', `python/transport_${framework}.py`);
  // Writing the client comes first, because it registers the models that it refers to.
  const clientCode = client(plan, inputs, outputs);
  const models = [...outputs.declarations(), ...inputs.declarations()];
  return {
    'api_client/client.py': clientCode,
    'api_client/models.py': fileText([[`from typing import ${TYPING.join(', ')}`, ...models].join('\n\n')]),
    'api_client/auth.py': auth(plan),
    'api_client/call.py': readRuntime('python/call.py'),
    'api_client/parameters.py': readRuntime('python/parameters.py'),
    'api_client/transport.py': fileText([...transport.imports, '', transport.bodies.join('\n\n\n')]),
    'api_client/__init__.py': fileText([
      'from .auth import Auth',
      'from .call import ApiError',
      'from .client import ApiClient',
      '',
      '__all__ = ["ApiClient", "ApiError", "Auth"]',
    ]),
    'test_client.py': tests(plan),
    ...(framework !== 'urllib' && { 'requirements.txt': `${framework}\n` }),
  };
}

function auth({ credentials }: ClientPlan): string {
  const { imports, bodies } = runtimeParts('python/auth.py');
  return fileText([
    ...imports,
    'from dataclasses import dataclass',
    '',
    '',
    '@dataclass(repr=False)',
    'class Auth:',
    '    """Give those that you have."""',
    ...indent(
      credentials.flatMap((one) => [
        '',
        `${snake(one.words)}: "str | None" = None`,
        docstring(describeCredential(one)),
      ]),
    ),
    '',
    '',
    'SCHEMES: dict[str, tuple[str, str, str]] = {',
    ...indent(
      credentials.map(
        ({ words, place, name, kind }) =>
          `"${snake(words)}": (${[place, name, kind].map(quote).join(', ')}),`,
      ),
    ),
    '}',
    '',
    '',
    ...bodies,
  ]);
}

function parameterCode({ name, words, layout }: ClientField): string {
  const options = layout.map(([option, value]) => `${snake(option)}=${pythonLiteral(value)}`);
  return `Parameter(${[quote(name), snake(words), ...options].join(', ')})`;
}

function client(plan: ClientPlan, inputs: PythonTypes, outputs: PythonTypes): string {
  const { title, baseUrl, operations, schemas } = plan;
  const method = (operation: ClientOperation): string[] => {
    const { words, fields, summary, contentType, encoding } = operation;
    const parameters = fields.map((field) => {
      const type = inputs.annotation(
        schemaIn(schemas.request, words, field.words),
        [...words, ...field.words].join(' '),
      );
      return `${snake(field.words)}: ${field.isRequired ? type : `${type} | None = None`},`;
    });
    const sections = Object.entries(PLACES).flatMap(([place, key]) => {
      const members = fields.filter((one) => one.place === place).map((one) => `${parameterCode(one)},`);
      return members.length > 0 ? [`${key}=[`, ...indent(members), '],'] : [];
    });
    const layouts = new Map(
      encoding.map(([key, layout]) => [
        key,
        new Map(layout.map(([option, value]) => [snake(option), value])),
      ]),
    );
    const result = outputs.annotation(schemaIn(schemas.response, words), `${words.join(' ')} response`);
    return [
      '',
      ...(fields.length === 0
        ? [`def ${snake(words)}(self) -> ${result}:`]
        : [`def ${snake(words)}(`, ...indent(['self,', '*,', ...parameters]), `) -> ${result}:`]),
      ...indent([
        docstring([operation.name, summary].filter(Boolean).join(': ')),
        'return self._connection.send(',
        ...indent([
          `method="${operation.method}",`,
          `path=${pathExpression(operation, (field) => `segment(${parameterCode(field)})`)},`,
          ...sections,
          ...(contentType === undefined ? [] : [`content_type=${quote(contentType)},`, 'body=body,']),
          ...(layouts.size === 0 ? [] : [`encoding=${pythonLiteral(layouts)},`]),
          `ways=${waysCode(operation, snake)},`,
        ]),
        ')',
      ]),
    ];
  };
  const methods = indent(operations.flatMap(method));
  const used = (candidates: readonly string[]) =>
    candidates.filter((name) => methods.some((line) => new RegExp(`\\b${name}\\b`).test(line)));
  const typing = used(['Any', 'Literal', 'Union']);
  const helpers = used(['Parameter', 'segment']);
  return fileText([
    'from __future__ import annotations',
    '',
    ...(typing.length > 0 ? [`from typing import ${typing.join(', ')}`, ''] : []),
    ...used(['models']).map((name) => `from . import ${name}`),
    'from .auth import Auth',
    'from .call import Connection',
    ...(helpers.length > 0 ? [`from .parameters import ${helpers.join(', ')}`] : []),
    'from .transport import Transport, default_transport',
    '',
    '',
    'class ApiClient:',
    ...indent([
      docstring(`A client for ${title}.`),
      '',
      'def __init__(',
      ...indent([
        'self,',
        `base_url: str${baseUrl === undefined ? '' : ` = ${quote(baseUrl)}`},`,
        'auth: Auth | None = None,',
        'transport: Transport = default_transport,',
      ]),
      ') -> None:',
      '    self._connection = Connection(base_url, auth or Auth(), transport)',
    ]),
    ...methods,
  ]);
}

function tests({ operations, credentials }: ClientPlan): string {
  const call = ({ words, fields }: ClientOperation) =>
    `client.${snake(words)}(${fields.flatMap(({ words: key, sample }) => (sample === undefined ? [] : [`${snake(key)}=${pythonLiteral(sample)}`])).join(', ')})`;
  const given = credentials.map(
    (one) => `${snake(one.words)}=os.environ.get("${variableOf(one)}", "test-credential")`,
  );
  const [first] = operations;
  return fileText([
    '"""With API_BASE_URL set, these call that server, and writes are among them. Without it, nothing leaves the process."""',
    '',
    'import os',
    'import unittest',
    '',
    'from api_client import ApiClient, ApiError, Auth',
    'from api_client.transport import HttpResponse, default_transport',
    '',
    'LIVE_URL = os.environ.get("API_BASE_URL")',
    `AUTH = Auth(${given.join(', ')})`,
    '',
    '',
    'def recording_client(status=None):',
    '    sent = []',
    '',
    '    def transport(request):',
    '        sent.append(request)',
    '        if LIVE_URL and status is None:',
    '            return default_transport(request)',
    '        return HttpResponse(status or 200, "application/json", "{}")',
    '',
    '    return ApiClient(LIVE_URL or "http://api.invalid", AUTH, transport), sent',
    '',
    '',
    'class ClientTest(unittest.TestCase):',
    ...indent([
      // unittest runs tests in the order of their names, so the names are numbered.
      ...inTestOrder(operations).flatMap((operation, index) => [
        `def test_${String(index + 1).padStart(String(operations.length).length, '0')}_${snake(operation.words)}(self):`,
        ...indent([
          'client, sent = recording_client()',
          call(operation),
          `self.assertEqual([request.method for request in sent], ["${operation.method}"])`,
          `self.assertRegex(sent[0].url, ${quote(urlPattern(operation))})`,
          ...headerCredentials(operation).map((name) => `self.assertIn(${quote(name)}, sent[0].headers)`),
        ]),
        '',
      ]),
      ...(first
        ? [
            'def test_a_failure_is_an_api_error(self):',
            ...indent([
              'client, _ = recording_client(503)',
              'with self.assertRaises(ApiError) as caught:',
              `    ${call(first)}`,
              'self.assertEqual(caught.exception.status, 503)',
            ]),
          ]
        : []),
    ]),
  ]);
}
