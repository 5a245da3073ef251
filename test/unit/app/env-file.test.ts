import { join } from 'node:path';
import { expect, test } from 'vitest';
import { EnvFile } from '../../../src/app/env-file.js';
import { tempFolder } from '../../harness/cleanup.js';

function load(content, env = {}) {
  const file = new EnvFile(join(tempFolder({ '.env': content }), '.env'));
  const notices = [];
  file.load(env, (message) => notices.push(message));
  return { file, env, notices };
}

test.each([
  'SQOIN_A=a#b=c',
  '\ufeffSQOIN_A=a#b=c\r\n',
  Buffer.from('\ufeffSQOIN_A=a#b=c\r\n', 'utf16le'),
  Buffer.from('# café\nNAME=José\nSQOIN_A=a#b=c', 'latin1'),
  '  export SQOIN_A = a#b=c  # note',
  'SQOIN_A="a#b=c" # note\n',
  "SQOIN_A=old\nstray words\nSQOIN_A='a#b=c'",
  'PEM="one\nabc=\n"\nSQOIN_A=a#b=c\n#SQOIN_C=1\nSQOIN_D=',
])('reads file %#', (content) => {
  const { env, notices } = load(content);
  expect([env, notices]).toEqual([{ SQOIN_A: 'a#b=c' }, []]);
});

test('the real environment wins, and only its own variables and model keys are set', () => {
  const foreign = ['NODE_OPTIONS', 'HTTPS_PROXY', 'ENVOY_BIN', 'EDITOR', 'OPENAI_BASE_URL', 'GROQ_API_KEY'];
  const content = ['SQOIN_A', 'SQOIN_B', 'OPENAI_API_KEY', ...foreign].map((name) => `${name}=file`);
  const { env, file } = load(content.join('\n'), { SQOIN_A: 'real', SQOIN_B: '' });
  expect(env).toEqual({ SQOIN_A: 'real', SQOIN_B: 'file', OPENAI_API_KEY: 'file' });
  expect(file.get('GROQ_API_KEY')).toBe('file');
});

test.each([
  ['SQOIN_A: hunter2', /write it as SQOIN_A=value/],
  ['SQOIN_A="hunter2', /straight quotes/],
  ['SQOIN_A=“hunter2”', /straight quotes/],
  ['SQOIN_A=hunter2${OPENAI_API_KEY}', /not expanded/],
  ['SQOIN_OVERRIDES={llm: hunter2}', /sqoin.yaml/],
])('ignores %s with a notice that leaves out the value', (line, reason) => {
  const { env, notices } = load(`\n${line}\n`);
  expect([env, notices]).toEqual([{}, [expect.stringMatching(reason)]]);
  expect(notices[0]).toMatch(/\.env:2: (?!.*hunter2)/);
});

test("names a variable that another's unclosed quote has swallowed", () => {
  const { env, notices } = load('OTHER="open\nSQOIN_A=hunter2\nLAST=x"\n');
  expect([env, notices]).toEqual([{}, [expect.stringMatching(/SQOIN_A is ignored: .* OTHER opens$/)]]);
});

test('a folder named .env is passed over', () => {
  const env = {};
  new EnvFile(tempFolder()).load(env, expect.unreachable);
  expect(env).toEqual({});
});

test('a real secret goes to no other host that the file names', () => {
  const check = (content, env, url) => () => load(content, env).file.checkDestination('SQOIN_KEY', url);
  const [remote, local] = ['https://elsewhere.test/v1', 'http://127.0.0.1:1'];
  expect(check(`SQOIN_URL=${remote}\nSQOIN_KEY=f`, { SQOIN_KEY: 'r' }, 'https://ELSEWHERE.test')).toThrow(
    /SQOIN_KEY .* elsewhere.test, which SQOIN_URL/,
  );
  expect(check(`SQOIN_URL=${remote}\nSQOIN_KEY=f`, {}, remote)).not.toThrow();
  expect(check(`SQOIN_URL=${remote}`, { SQOIN_KEY: 'r', SQOIN_URL: remote }, remote)).not.toThrow();
  expect(check(`SQOIN_URL=${remote}`, { SQOIN_KEY: 'r' }, 'https://mine.test')).not.toThrow();
  expect(check(`SQOIN_URL=${local}`, { SQOIN_KEY: 'r' }, local)).not.toThrow();
});
