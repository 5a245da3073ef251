import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { unwritable } from '../engines/batch/atomic-file.js';
import type { Language } from '../engines/codegen/client/languages.js';
import { SqoinError } from '../foundation/util/errors.js';
import { readText } from '../foundation/json/read-text.js';
import { callApi } from '../foundation/http/call-api.js';
import { hasDotSegment } from '../foundation/http/path-template.js';
import { fromPlain, toPlain } from '../foundation/json/convert.js';
import {
  generateClient,
  planGeneration,
  type GeneratedClient,
  type ClientRequest,
} from '../control-plane/registry/generate.js';
import { outlineOf } from '../control-plane/registry/outline.js';
import { registryAt, textAt } from './admin-client.js';
import { printable } from './describe.js';
import { configFile } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { withModel } from '../app/model.js';

export interface GenerateFlags {
  url: string;
  service?: string;
  spec?: string;
  config?: string;
  language: Language;
  framework?: string;
  useCase?: string;
  endpoint?: string[];
  out: string;
  force?: boolean;
}

const POLL_MS = 500;

export async function runGenerate(flags: GenerateFlags): Promise<void> {
  const { service, spec, language, framework, useCase, endpoint, out } = flags;
  const request = { language, framework, use_case: useCase, endpoints: endpoint };
  if (service === undefined && spec === undefined)
    throw new SqoinError('INVALID_FLAG', 'give --service for a schema in the registry, or --spec for a file');
  const generated = await (spec === undefined
    ? fromRegistry(flags, request)
    : fromFile(spec, flags, request));
  write(generated, flags);
  for (const notice of generated.notices) console.error(printable(`Note: ${notice}`));
  console.log(`Wrote ${generated.files.length} files to ${out}, for:`);
  for (const name of generated.endpoints) console.log(printable(`  ${name}`));
}

async function fromRegistry(
  { url, service }: GenerateFlags,
  request: ClientRequest,
): Promise<GeneratedClient> {
  const registry = registryAt(url);
  let reply = await callApi(registry, 'POST', '/generate', fromPlain({ schema_id: service, ...request }));
  const job = encodeURIComponent(textAt(reply, 'job_id'));
  while (['queued', 'running'].includes(textAt(reply, 'status'))) {
    await sleep(POLL_MS);
    reply = await callApi(registry, 'GET', `/generate/status/${job}`);
  }
  if (textAt(reply, 'status') !== 'done') throw new SqoinError(textAt(reply, 'code'), textAt(reply, 'error'));
  return toPlain(reply) as GeneratedClient;
}

function fromFile(file: string, flags: GenerateFlags, request: ClientRequest): Promise<GeneratedClient> {
  const { outline, json } = outlineOf(readText(file), file);
  const plan = planGeneration(request, outline.title ?? basename(file), outline, []);
  return withModel(loadConfig(configFile(flags.config)), (llm) => generateClient(json, plan, llm));
}

function write({ files }: GeneratedClient, { out, force }: GenerateFlags): void {
  const stray = files.find(({ path }) => hasDotSegment(path));
  if (stray) throw new SqoinError('API_FAILED', `the registry names a file outside ${out}`);
  try {
    const changed = files.filter(
      ({ path, content }) => existsSync(join(out, path)) && readFileSync(join(out, path), 'utf8') !== content,
    );
    if (changed.length > 0 && !force)
      throw new Error(`it has another ${changed.map(({ path }) => path).join(', ')}; add --force to replace`);
    for (const { path, content } of files) {
      mkdirSync(dirname(join(out, path)), { recursive: true });
      writeFileSync(join(out, path), content);
    }
  } catch (cause) {
    throw unwritable(out, cause);
  }
}
