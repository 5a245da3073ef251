import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** Returns the absolute path of a file in this checkout. */
export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const readProject = (path) => readFileSync(inProject(path), 'utf8');
