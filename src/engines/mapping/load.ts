import type { Document } from '../../foundation/json/document.js';
import { compileMapping, type Mapping } from './compile.js';
import { InvalidMapping } from './errors.js';

/** Compiles a mapping from a file. A mistake names the file, line and key. */
export function compileMappingDocument(document: Document): Mapping {
  try {
    return compileMapping(document.value);
  } catch (error) {
    throw error instanceof InvalidMapping ? document.at(...error.path).mistake(error.reason) : error;
  }
}
