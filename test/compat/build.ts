// The build under test and the fixtures of each release.
import { mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { tempFolder } from '../harness/cleanup.js';
import { call } from '../harness/client.js';
import { start } from '../harness/process.js';

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const BUILD = process.env.COMPAT_BUILD ?? here('../..');
export const RELEASES = readdirSync(here('fixtures'));
export const ADMIN_TOKEN = 'compat-admin-token-0123456789';
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

export const fixture = (release, name) =>
  String(gunzipSync(readFileSync(here(`fixtures/${release}/${name}`))));

/** Runs a program that must succeed, and returns what it printed. */
export async function run(program, args, options = {}) {
  const { code, stdout, stderr } = await start(program, args, options).ended;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

export const cli = (args, options = {}) =>
  run(process.execPath, [join(BUILD, 'bin/sqoin'), ...args], options);

/** Starts a server command. `api` calls it, by default as the admin, expects success, and returns the body. */
export async function startSqoin(args, { env = {}, cwd = tempFolder() } = {}) {
  const options = { cwd, env: { SQOIN_ADMIN_TOKEN: ADMIN_TOKEN, ...env } };
  const running = start(process.execPath, [join(BUILD, 'bin/sqoin'), ...args], options);
  const ready = await running.until(() => /^.*"Ready".*\n/m.exec(running.output.stderr));
  const url = `http://${JSON.parse(ready[0]).http}`;
  async function api(path, json = undefined, method = json ? 'POST' : 'GET', key = ADMIN_TOKEN) {
    const reply = await call(url, path, { method, json, headers: bearer(key) });
    expect(reply.status, `${path}: ${reply.text}`).toBeLessThan(300);
    return reply.headers['content-type']?.includes('json') ? reply.json : reply.text;
  }
  return { ...running, url, api };
}

/** Type-checks and runs inputs/consumer.mts in a project that depends on the package. */
export async function runLibraryConsumer() {
  const cwd = tempFolder({ 'main.mts': readFileSync(here('inputs/consumer.mts')) });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(BUILD, join(cwd, 'node_modules/sqoin'));
  symlinkSync(join(BUILD, 'node_modules/@types'), join(cwd, 'node_modules/@types'));
  const flags = '--strict --skipLibCheck --module nodenext --lib es2023 --types node main.mts'.split(' ');
  await run(process.execPath, [here('../../node_modules/typescript/bin/tsc'), ...flags], { cwd });
  return JSON.parse(await run(process.execPath, ['main.mjs'], { cwd }));
}
