// Builds the console's page into a few files that need nothing from outside.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';
import { writeNotices } from './notices.js';
import { root } from './npm.js';

const [source, dir] = ['src', 'dist'].map((top) => join(root, top, 'control-plane/console/app'));

const { output } = await build({
  input: { app: join(source, 'main.tsx') },
  platform: 'browser',
  tsconfig: join(source, 'tsconfig.json'),
  output: { dir, minify: true },
});
cpSync(join(source, 'static'), dir, { recursive: true });
writeNotices(output, dir);
