// Every variable that Sqoin reads. An empty one counts as unset, as Kubernetes and Compose often leave them.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../foundation/config/config.js';
import type { UpstreamCredential } from '../data-plane/gateway/stages/credential-injector.js';
import { toHeaderValue } from '../foundation/http/message.js';
import { PROVIDERS } from '../engines/llm/endpoint.js';
import { isRedisUrl } from '../foundation/store/open.js';
import { EnvFile } from './env-file.js';

const envFile = new EnvFile();

/** Only the CLI calls this. A program that uses Sqoin as a library owns its environment. */
export function loadEnvFile(onNotice: (message: string) => void): void {
  if (variable('SQOIN_DOTENV') !== '0') envFile.load(process.env, onNotice);
}

export function variable(name: string): string | undefined {
  // A secret made with `echo` ends in a line break.
  return process.env[name]?.trim() || undefined;
}

/** Returns a secret that will be sent to `url`. A `.env` file cannot direct a secret of the real environment elsewhere. */
export function secretFor(name: string, url: string | undefined): string | undefined {
  const secret = variable(name);
  if (secret !== undefined && url !== undefined) envFile.checkDestination(name, url);
  return secret;
}

export function configFile(flag: string | undefined): string | undefined {
  return flag ?? variable('SQOIN_CONFIG') ?? (existsSync('sqoin.yaml') ? 'sqoin.yaml' : undefined);
}

export function storeLocation(config: Config): string {
  const { store } = config.settings;
  return variable('SQOIN_STORE') ?? (isRedisUrl(store) ? store : config.resolvePath(store));
}

export function cacheFolder(): string {
  return join(variable('XDG_CACHE_HOME') ?? join(homedir(), '.cache'), 'sqoin');
}

export function apiKey(config: Config, section: 'llm' | 'embeddings'): string | undefined {
  const settings = config.settings[section];
  if (!settings) return undefined;
  const { provider, apiKeyEnv, baseUrl } = settings;
  const ownVariable = `SQOIN_${section.toUpperCase()}_API_KEY`;
  const names = apiKeyEnv === undefined ? [ownVariable, PROVIDERS[provider].keyVariable] : [apiKeyEnv];
  const name = names.find(variable);
  const customUrl = baseUrl === PROVIDERS[provider].baseUrl ? undefined : baseUrl;
  const key = name === undefined ? apiKeyEnv && envFile.get(apiKeyEnv) : secretFor(name, customUrl);
  // A server of one's own may need no key.
  if (key === undefined && (apiKeyEnv !== undefined || baseUrl === undefined || provider !== 'openai')) {
    throw config.document.at(section).mistake(`the API key is missing; set ${names.join(' or ')}`);
  }
  return key;
}

/** Returns the credentials that routes add to their requests, by route name. */
export function routeCredentials(config: Config): Map<string, UpstreamCredential> {
  const credentials = new Map<string, UpstreamCredential>();
  config.settings.routes.forEach(({ name, upstream: { credential } }, index) => {
    if (!credential) return;
    const { env, header, prefix = header === 'authorization' ? 'Bearer ' : '' } = credential;
    const place = config.document.at('routes', index, 'upstream', 'credential', 'env');
    const secret = variable(env);
    if (secret === undefined) throw place.mistake(`the variable ${env} is not set`);
    const value = toHeaderValue(prefix + secret);
    if (value === undefined) throw place.mistake(`the variable ${env} holds a control character`);
    credentials.set(name, { header, value, secret });
  });
  return credentials;
}
