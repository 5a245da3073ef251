import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const root = dirname(createRequire(import.meta.url).resolve('sqoin/package.json'));

/** A file of this package, whether the caller runs as source, from dist/ or from the bundle. */
export const inPackage = (path: string): string => join(root, path);
