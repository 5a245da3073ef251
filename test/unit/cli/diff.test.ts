import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { runDiff } from '../../../src/cli/diff.js';
import { tempFolder } from '../../harness/cleanup.js';

test('a shared schema is printed and counted once, after the notices', () => {
  const get = `{get: {responses: {200: {content: {application/json: {schema: {$ref: '#/components/schemas/A'}}}}}}}`;
  const api = (schema, more = '') =>
    `{openapi: 3.1.0, paths: {/a: ${get}, /b: ${get}, ${more}}, components: {schemas: {A: ${schema}}}}`;
  const folder = tempFolder({
    'old.yaml': api('{type: string}'),
    'new.yaml': api('{type: integer, maximum: "100"}', '/c: {get: {}}'),
  });
  const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  onTestFinished(() => {
    log.mockRestore();
    process.exitCode = undefined;
  });
  runDiff(join(folder, 'old.yaml'), join(folder, 'new.yaml'), { format: 'text' });
  expect(log.mock.lastCall[0].split('\n\n')).toEqual([
    expect.stringMatching(/^Notice: \S+new.yaml is invalid at components.schemas.A.maximum: .* read as 100$/),
    'components.schemas.A\n  breaking  A has changed from string to integer\n  affects   GET /a, GET /b',
    'GET /c\n  additive  the operation is new',
    'Breaking: 1, warning: 0, additive: 1. This is a major version.',
  ]);
  expect(process.exitCode).toBe(1);
});
