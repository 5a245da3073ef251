import { readFileSync } from 'node:fs';
import { inPackage } from './in-package.js';

const manifest = readFileSync(inPackage('package.json'), 'utf8');

export const { version: VERSION } = JSON.parse(manifest) as { version: string };
