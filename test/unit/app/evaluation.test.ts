// The model follows a script. These tests are about the tasks and how they are judged, not about any model.
import { beforeAll, expect, test } from 'vitest';
import { evaluate, judgeMapping, trainingInputOf } from '../../../src/app/evaluation/evaluate.js';
import { TASKS } from '../../../src/app/evaluation/tasks.js';
import { learn } from '../../../src/engines/learner/learn.js';
import { RIGHT_ANSWERS } from '../../harness/model-answers.js';
import { connect } from '../../harness/model-client.js';
import { says, startModel } from '../../harness/model.js';

let server, llm;
beforeAll(async () => {
  server = await startModel();
  llm = await connect({ ...server.settings, retries: 0 });
});

test.each(TASKS)('$group/$name can be solved', async (task) => {
  server.script(RIGHT_ANSWERS[task.name]);
  expect(await evaluate(task, llm)).toEqual({ result: 'right' });
});

test.each(TASKS.filter((task) => 'heldOut' in task))('the learner alone fails $group/$name', async (task) => {
  const { mapping, open } = await learn(trainingInputOf(task));
  expect(open).not.toEqual([]);
  expect(judgeMapping(task, mapping).result).not.toBe('right');
});

test.each([
  ['condition', { fields: [{ target: 'running', constant: true }] }, 'wrong'],
  ['codes', { fields: [{ target: 'action', source: 'light', values: { red: 'stop' } }] }, 'rejected'],
  ['total', { fields: [{ target: 'total', expr: 'price * qty' }] }, 'rejected'],
  ['exact-copy', '{"result":{"id":9007199254740993000,"contact":"<email_1>","urgent":true}}', 'wrong'],
  ['knowledge', { unknown: true }, 'rejected'],
  ['unknowable', { status: 200, body: { id: 3, balance: 1 } }, 'wrong'],
])('a bad answer to %s, %j, counts as %s', async (name, reply, result) => {
  server.script(says(reply));
  const task = TASKS.find((one) => one.name === name);
  expect(await evaluate(task, llm)).toMatchObject({ result });
});
