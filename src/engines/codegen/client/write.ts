import type { SeededRandom } from '../../schema/fake-data/seeded-random.js';
import type { Contract } from '../../schema/contract.js';
import { variableOf } from './expectations.js';
import type { Framework, Language, SourceFile } from './languages.js';
import { camel, snake } from './names.js';
import { describeCredential, planClient, type ClientPlan } from './plan.js';
import { pythonFiles } from './python.js';
import { typescriptFiles } from './typescript.js';

export interface ClientOptions {
  title: string;
  language: Language;
  framework: Framework;
  endpoints: string[];
}

/** Generates the files of an API client, with its tests and README. The same input always gives the same files. */
export function writeClient(
  contract: Contract,
  { title, language, framework, endpoints }: ClientOptions,
  random: SeededRandom,
): { files: SourceFile[]; notices: string[] } {
  const plan = planClient({ ...contract, name: title }, endpoints, random);
  const files =
    language === 'python'
      ? pythonFiles(plan, framework as Framework<'python'>)
      : typescriptFiles(plan, framework as Framework<'typescript'>);
  const all = { ...files, 'README.md': readme(plan, language, 'requirements.txt' in files) };
  return { files: Object.entries(all).map(([path, content]) => ({ path, content })), notices: plan.notices };
}

/** Formats text as inline code for a Markdown table, without the characters that could end the span or cell. */
const code = (text: string): string => `\`${text.replace(/[`|\p{C}]/gu, ' ')}\``;

function readme(
  { title, operations, credentials }: ClientPlan,
  language: Language,
  hasRequirements: boolean,
): string {
  const isPython = language === 'python';
  const spell = isPython ? snake : camel;
  const given = credentials
    .slice(0, 1)
    .map((one) =>
      isPython
        ? `${spell(one.words)}=os.environ["${variableOf(one)}"]`
        : `${spell(one.words)}: process.env.${variableOf(one)}`,
    );
  const usage = isPython
    ? [
        'import os',
        'from api_client import ApiClient, Auth',
        '',
        `client = ApiClient(os.environ["API_BASE_URL"], Auth(${given.join()}))`,
      ]
    : [
        'import { ApiClient } from "./client.js";',
        '',
        `const client = new ApiClient({ baseUrl: process.env.API_BASE_URL, auth: { ${given.join()} } });`,
      ];
  const test = isPython
    ? `${hasRequirements ? 'pip install -r requirements.txt && ' : ''}python3 -m unittest`
    : 'npm install && npm test';
  const table = (head: string[], rows: string[][]) =>
    rows.length === 0
      ? []
      : [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).concat('');
  return [
    `# Client for ${code(title)}`,
    '',
    `\`\`\`${language}`,
    ...usage,
    '```',
    '',
    ...table(
      ['Method', 'Endpoint'],
      operations.map(({ words, name }) => [code(spell(words)), code(name)]),
    ),
    ...table(
      ['Credential', 'What it is', 'Variable in the tests'],
      credentials.map((one) => [spell(one.words), describeCredential(one), variableOf(one)].map(code)),
    ),
    `A status other than 2xx is an \`ApiError\`. ${isPython ? 'It needs Python 3.11 or later.' : 'An integer beyond 2^53 is a `bigint`, in requests and in responses.'}`,
    '',
    `\`${test}\` runs the tests. With \`API_BASE_URL\` set they call that server, such as \`sqoin proxy --dummy --spec …\`.`,
    '',
  ].join('\n');
}
