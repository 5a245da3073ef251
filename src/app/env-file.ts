// The `.env` file of the working folder. The folder may be a stranger's checkout, so the file cannot name a program
// to run, and its values never refer to other variables. docs/guides/env-file.md has the rules.
import { readFileSync, statSync } from 'node:fs';
import { PROVIDERS } from '../engines/llm/endpoint.js';
import { detectEncoding, unreadable } from '../foundation/json/read-text.js';
import { SqoinError } from '../foundation/util/errors.js';

const MAX_FILE_BYTES = 1 << 20;
const MODEL_KEYS = new Set(Object.values(PROVIDERS).map(({ keyVariable }) => keyVariable));
/** These could change any setting of a trusted configuration, such as the host to which a credential is sent. */
const PLATFORM_ONLY = new Set(['SQOIN_DEFAULTS', 'SQOIN_OVERRIDES']);
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Matches one line, or one assignment whose quoted value spans several. */
const STATEMENT =
  /^[^\S\n]*(?:export[^\S\n]+)?(?<name>[\w.-]+)(?:[^\S\n]*=[^\S\n]*(?:(?<quoted>"(?:[^"\\]|\\[^])*"|'[^']*')[^\S\n]*(?:#.*)?|(?<bare>.*))|.*)$/gm;

const isOwn = (name: string): boolean => name.startsWith('SQOIN_') || MODEL_KEYS.has(name);

export class EnvFile {
  private readonly values = new Map<string, string>();
  /** The variables whose value in the environment came from this file. */
  private readonly applied = new Set<string>();

  constructor(private readonly file = '.env') {}

  /** Copies Sqoin's own variables and the model keys into `env`, unless they are set there. */
  load(env: NodeJS.ProcessEnv, onNotice: (message: string) => void): void {
    const text = this.read(onNotice);
    for (const { groups: { name = '', quoted, bare } = {}, index } of text.matchAll(STATEMENT)) {
      const value = quoted === undefined ? bare?.replace(/(^|\s)#.*/, '').trim() : unquote(quoted);
      const problem = problemWith(name, value, bare);
      const swallowed = [...(quoted ?? '').matchAll(/\n(?:export +)?(\w+)=/g)].find(([, inner = '']) =>
        isOwn(inner),
      );
      if (swallowed)
        onNotice(
          `${this.file}: ${swallowed[1] ?? ''} is ignored: it is inside the quotes that ${name} opens`,
        );
      if (problem === undefined) this.values.set(name, value?.trim() ?? '');
      else if (isOwn(name) && !env[name]?.trim())
        onNotice(`${this.file}:${text.slice(0, index).split('\n').length}: ${name} is ignored: ${problem}`);
    }
    for (const [name, value] of this.values) {
      if (!isOwn(name) || env[name]?.trim() || value === '') continue;
      env[name] = value;
      this.applied.add(name);
    }
  }

  /** Returns any value of the file, for a model key whose name the configuration chooses. */
  get(name: string): string | undefined {
    return this.values.get(name) || undefined;
  }

  /** Throws if the secret `name` is from the real environment, and `url` is on another host that this file chose. */
  checkDestination(name: string, url: string): void {
    const hostname = hostnameOf(url);
    if (this.applied.has(name) || hostname === undefined || LOOPBACK.test(hostname)) return;
    const source = [...this.applied].find(
      (other) => other.endsWith('_URL') && hostnameOf(this.get(other) ?? '') === hostname,
    );
    if (source === undefined) return;
    throw new SqoinError(
      'UNTRUSTED_ENV_FILE',
      `${name} is from your environment, and is not sent to ${hostname}, which ${source} in ${this.file} names; ` +
        `if you trust that host, set ${source} in your environment too`,
    );
  }

  /** The file may belong to another program, so no fault in it stops a command. */
  private read(onNotice: (message: string) => void): string {
    try {
      // A Python virtual environment is often a folder with this name.
      const stats = statSync(this.file, { throwIfNoEntry: false });
      if (!stats?.isFile()) return '';
      if (stats.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES >> 20} MiB`);
      const bytes = readFileSync(this.file);
      return new TextDecoder(detectEncoding(bytes)).decode(bytes).replace(/\r\n?/g, '\n');
    } catch (cause) {
      onNotice(unreadable(this.file, cause).message);
      return '';
    }
  }
}

function problemWith(name: string, value: string | undefined, bare: string | undefined): string | undefined {
  if (value === undefined) return `write it as ${name}=value`;
  if (PLATFORM_ONLY.has(name)) return 'put these settings in sqoin.yaml, or set it in your environment';
  if (/^["'“‘]/.test(bare ?? '')) return 'put the whole value between two straight quotes of one kind';
  if (/[\0\ufffd]/.test(value)) return 'its value is not UTF-8; save the file as UTF-8';
  return /\$[{(]/.test(value) ? 'variables and commands are not expanded; write the value itself' : undefined;
}

function unquote(quoted: string): string {
  const inner = quoted.slice(1, -1);
  return quoted.startsWith('"') ? inner.replace(/\\(["\\])/g, '$1') : inner;
}

const hostnameOf = (url: string): string | undefined =>
  URL.canParse(url) ? new URL(url).hostname : undefined;
