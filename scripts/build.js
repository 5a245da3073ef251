import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { npm, root } from './npm.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
npm('run', '--silent', 'proto');
npm('exec', '--no', '--', 'tsc');
// The generator copies these files into bridges and clients as text, so they ship uncompiled.
for (const folder of ['bridge', 'typescript', 'python']) {
  const path = join('engines/codegen/runtime', folder);
  cpSync(join(root, 'src', path), join(root, 'dist', path), { recursive: true });
}
await import('./bundle.js');
await import('./console.js');
