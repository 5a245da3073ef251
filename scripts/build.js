import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { npm, root } from './npm.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
npm('run', '--silent', 'proto');
npm('exec', '--no', '--', 'tsc');
await import('./bundle.js');
await import('./console.js');
