import { buffer } from 'node:stream/consumers';
import { SqoinError } from '../foundation/util/errors.js';
import { readBytes, textOf } from '../foundation/json/read-text.js';
import { injectManifests } from '../control-plane/injector/manifests.js';
import { readInjectorSettings } from '../control-plane/injector/settings.js';
import { printable } from './describe.js';

export interface InjectFlags {
  settings?: string;
  image?: string;
}

/** Prints no manifest if any annotated pod cannot be injected, so that a pipe to kubectl applies nothing. */
export async function runInject(file: string, { settings: settingsFile, image }: InjectFlags): Promise<void> {
  const settings = { ...readInjectorSettings(settingsFile), ...(image !== undefined && { image }) };
  const name = file === '-' ? 'standard input' : file;
  const { text, reports } = injectManifests(
    textOf(file === '-' ? await buffer(process.stdin) : readBytes(file), name),
    name,
    settings,
  );
  for (const { subject, injection } of reports) {
    const outcome = injection.result === 'injected' ? 'injected' : `not injected: ${injection.reason}`;
    for (const note of [outcome, ...injection.warnings]) console.error(printable(`${subject}: ${note}`));
  }
  if (reports.length === 0) console.error(`${name} has nothing with a pod in it`);
  if (reports.some(({ injection }) => injection.result === 'skipped'))
    throw new SqoinError('SKIPPED', 'nothing was written');
  process.stdout.write(text);
}
