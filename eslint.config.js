import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The folders of src/, top to bottom. A folder may import from its own layer and those below. */
const layers = [
  ['cli'],
  ['extproc', 'api', 'mcp', 'console', 'injector', 'doctor'],
  ['gateway', 'files'],
  ['learn', 'predict', 'replay', 'recording', 'codegen', 'dummy', 'registry', 'auth'],
  ['mapping', 'schema', 'llm', 'store', 'envoy', 'privacy'],
  ['json', 'formats', 'http', 'config', 'telemetry'],
];

/** Packages that only one folder may know about. */
const owners = { protobufjs: 'extproc', redis: 'store', ioredis: 'store', lmdb: 'store', openai: 'llm' };

const importRules = layers.flatMap((folders, depth) =>
  folders.map((folder) => {
    const upward = layers
      .slice(0, depth)
      .flat()
      .map((above) => ({ regex: `^(\\.\\./)+${above}/`, message: `${folder}/ lies below ${above}/.` }));
    const foreign = Object.entries(owners)
      .filter(([, owner]) => owner !== folder)
      .map(([name, owner]) => ({ regex: `^${name.replace('*', '.*')}$`, message: `It stays in ${owner}/.` }));
    return {
      files: [`src/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns: [...upward, ...foreign] }] },
    };
  }),
);

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { files: ['**/*.js', 'bin/sqoin'], languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/cli/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'env', message: 'Only cli/ reads the environment.' },
      ],
    },
  },
  importRules,
);
