import { dirname, resolve } from 'node:path';
import { SqoinError, messageOf } from '../util/errors.js';
import { Document } from '../json/document.js';
import type { Address } from '../http/address.js';
import { mapChildren, toPlain } from '../json/convert.js';
import { asText, open } from '../json/parse.js';
import type { Json, JsonPath } from '../json/value.js';
import { checkSettings } from './check.js';
import { settingsSchema, type Settings } from './settings.js';

export const IN_REGISTRY = 'registry:';

/** Settings from outside the file. The file overrides those in `below`, and those in `above` override the file. */
export interface Overlay {
  below?: unknown[];
  above?: unknown[];
}

/** A validated sqoin.yaml, which also loads the files that it refers to. */
export class Config {
  readonly settings: Settings;
  /** The text of each `registry:…` that it names, once that has been fetched. */
  readonly fetched = new Map<string, string>();

  /** `onRead` is called before each file is read, so that even a missing file can be watched. */
  constructor(
    readonly document: Document,
    private readonly onRead: (file: string) => void = () => undefined,
    { below = [], above = [] }: Overlay = {},
  ) {
    const written = toPlain(setValuesAsText(document.value));
    this.settings = checkSettings(settingsSchema, document, [...below, written, ...above].reduce(overlaid));
  }

  /** With no file, every default applies and paths are relative to the working folder. */
  static load(file: string | undefined, onRead?: (file: string) => void, overlay?: Overlay): Config {
    if (file === undefined) return new Config(Document.parse('', 'sqoin.yaml'), onRead, overlay);
    onRead?.(file);
    return new Config(Document.read(file), onRead, overlay);
  }

  resolvePath(path: string): string {
    return resolve(dirname(this.document.file), path);
  }

  resolveAddress(address: Address): Address {
    return 'socketPath' in address ? { socketPath: this.resolvePath(address.socketPath) } : address;
  }

  /** Returns the mapping or schema at `path`, which may be inline, in a file or in the registry. */
  content(...path: JsonPath): Document {
    const place = this.document.at(...path);
    const name = open(place.value);
    if (typeof name !== 'string') return place;
    if (name.startsWith(IN_REGISTRY)) {
      const text = this.fetched.get(name);
      if (text === undefined) throw place.mistake('only a schema or a spec can come from the registry');
      return Document.parse(text, `${name}.json`);
    }
    const file = this.resolvePath(name);
    this.onRead(file);
    try {
      return Document.read(file);
    } catch (error) {
      throw error instanceof SqoinError && error.code === 'UNREADABLE_FILE'
        ? place.mistake(messageOf(error))
        : error;
    }
  }
}

/** Keeps the values under `set` as the text that was written, so that `x-version: 2.10` does not become `2.1`. */
function setValuesAsText(value: Json): Json {
  return mapChildren(value, (child, key) =>
    key === 'set' ? mapChildren(child, (member) => asText(member) ?? member) : setValuesAsText(child),
  );
}

const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Merges sections key by key. A section with `model` replaces the one below, so providers' settings never mix. */
function overlaid(below: unknown, above: unknown): unknown {
  if (!isSection(below) || !isSection(above) || 'model' in above) return above ?? below ?? above;
  const keys = new Set([...Object.keys(below), ...Object.keys(above)]);
  return Object.fromEntries([...keys].map((key) => [key, overlaid(below[key], above[key])]));
}
