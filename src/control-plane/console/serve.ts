import { readFile } from 'node:fs/promises';
import type { BoundEndpoint } from '../api/endpoint.js';
import { inPackage } from '../../foundation/util/in-package.js';

/** The Content-Security-Policy. Only the console's own files load, and Trusted Types stop text from becoming HTML. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

const FILES = {
  '': 'text/html; charset=utf-8',
  'app.js': 'text/javascript; charset=utf-8',
  'app.css': 'text/css; charset=utf-8',
  'icon.svg': 'image/svg+xml',
};

const page = { method: 'GET', access: 'open', isUnlisted: true, summary: 'The console' } as const;

/** The console's static files hold no data, so they need no credential. URLs are relative, to allow a path prefix. */
export const CONSOLE_ENDPOINTS: BoundEndpoint[] = [
  ...['/', '/console'].map((path) => ({
    ...page,
    path,
    handle: () => ({ status: 302, headers: { location: 'console/' }, body: '', contentType: 'text/plain' }),
  })),
  ...Object.entries(FILES).map(([name, contentType]) => ({
    ...page,
    path: `/console/${name}`,
    handle: async () => ({
      body: await readFile(inPackage(`dist/control-plane/console/app/${name || 'index.html'}`)),
      contentType,
      headers: { 'content-security-policy': POLICY },
    }),
  })),
];
