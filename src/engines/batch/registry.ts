import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import { unreadable } from '../../foundation/json/read-text.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Candidate } from '../mapping/fingerprint.js';
import { layOut } from '../mapping/layout.js';
import { compileMappingDocument } from '../mapping/load.js';
import { unwritable, writeTextAtomically } from './atomic-file.js';

/** Loads the mappings in a folder, and skips any schemas and examples beside them. */
export function loadRegistry(folder: string, { mayBeMissing = false } = {}): Candidate[] {
  let names: string[];
  try {
    names = readdirSync(folder);
  } catch (cause) {
    if (mayBeMissing && codeOf(cause) === 'ENOENT') return [];
    throw unreadable(folder, cause);
  }
  return names
    .filter((name) => /^[^.].*\.(json|ya?ml)$/i.test(name) && !/\.examples\.\w+$/i.test(name))
    .sort()
    .flatMap((name) => {
      const document = Document.read(join(folder, name));
      return isOtherDocument(document.value) ? [] : [{ name, mapping: compileMappingDocument(document) }];
    });
}

/** Looks for the keys of a schema or examples, so that a mapping with `fields` misspelled fails and is not skipped. */
function isOtherDocument(value: Json): boolean {
  const object = asObject(value);
  return !object?.has('fields') && ['columns', 'pairs', 'type', 'properties'].some((key) => object?.has(key));
}

/** Returns the path of the new file. */
export async function saveToRegistry(folder: string, { name, mapping }: Candidate): Promise<string> {
  const path = join(folder, name);
  try {
    mkdirSync(folder, { recursive: true });
  } catch (cause) {
    throw unwritable(path, cause);
  }
  await writeTextAtomically(path, layOut(mapping));
  return path;
}
