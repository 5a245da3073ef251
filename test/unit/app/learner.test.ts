import { afterEach, expect, test, vi } from 'vitest';
import { learnAsConfigured } from '../../../src/app/learner.js';
import { parseJson } from '../../../src/foundation/json/parse.js';

afterEach(() => vi.unstubAllEnvs());

test('a model that the environment names without its key stops learning only if it was asked for', async () => {
  vi.stubEnv('SQOIN_LLM_MODEL', 'some-model');
  for (const name of ['SQOIN_LLM_API_KEY', 'SQOIN_LLM_BASE_URL', 'SQOIN_LLM_PROVIDER', 'OPENAI_API_KEY'])
    vi.stubEnv(name, '');
  const json = (value) => parseJson(Buffer.from(JSON.stringify(value)));
  const examples = [7, 8].map((id) => ({ from: json({ a: id }), to: json({ b: id }) }));
  const notices = [];
  const learn = (learner) =>
    learnAsConfigured(
      { examples },
      { learner },
      () => [],
      (notice) => notices.push(notice),
    );

  await learn('auto');
  expect(notices).toEqual([expect.stringMatching(/^learning without a model: .*the API key is missing/)]);
  await expect(learn('llm')).rejects.toThrow('the API key is missing');
});
