import { expect, test } from 'vitest';
import { droppedPagingFields } from '../../../../src/engines/mapping/paging.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';

const json = (value) => parseJson(JSON.stringify(value));

test.each([
  [{ ok: true, has_more: true, rows: [1] }, { ok: true, rows: [1] }, ['has_more']],
  [{ ok: true, has_more: true, rows: [1] }, { more: true, rows: [1] }, []],
  [{ limit: 9, total: 9, rows: [1] }, { limit: 9, rows: [1] }, ['total']],
  [{ total: 9, rows: [1] }, { n: 9, rows: [1] }, []],
  [{ id: 'search-1', next_cursor: 'c', rows: [1] }, [1], ['next_cursor']],
  [{ id: 1, total: 9, next_billing: 'May', lines: [1] }, { id: 1 }, []],
])('mapping %j to %j drops the paging fields %j', (input, output, dropped) => {
  expect(droppedPagingFields(json(input), json(output)).map(({ path }) => path.join('.'))).toEqual(dropped);
});
