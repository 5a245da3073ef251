import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const root = dirname(createRequire(import.meta.url).resolve('sqoin/package.json'));

/** Resolves a path inside this package, whether the code runs from source, from dist/ or from the bundle. */
export const inPackage = (path: string): string => join(root, path);
