import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The layers of src/, top to bottom. A file may import from its own layer and from those below it. */
const layers = ['cli', 'app', 'control-plane', 'data-plane', 'engines', 'foundation'];

/** Packages that only one folder may import. */
const owners = {
  'data-plane/extproc': ['@grpc/grpc-js', '@grpc/proto-loader', 'protobufjs'],
  'engines/llm': ['openai'],
  'foundation/store': ['redis', 'ioredis', 'lmdb'],
};

function importRule(folder) {
  const [layer] = folder.split('/');
  const upward = layers.slice(0, layers.indexOf(layer)).map((above) => ({
    regex: `^(\\.\\./)+${above}/`,
    message: `${layer}/ lies below ${above}/, so it may not import from there.`,
  }));
  const foreign = Object.entries(owners)
    .filter(([owner]) => owner !== folder)
    .map(([owner, group]) => ({
      regex: `^(${group.join('|')})(/|$)`,
      message: `Only ${owner}/ may import this package.`,
    }));
  return {
    files: [`src/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [...upward, ...foreign] }] },
  };
}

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
    ignores: ['src/cli/**', 'src/app/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'env', message: 'Only cli/ and app/ may read the environment.' },
      ],
    },
  },
  [...layers, ...Object.keys(owners)].map(importRule),
);
