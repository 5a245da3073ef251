import { once } from 'node:events';
import { join } from 'node:path';
import { isListening } from '../../src/foundation/http/listen.js';
import { atEnd, tempFolder } from '../harness/cleanup.js';
import { freePort, start, tools } from '../harness/process.js';
import { inProject } from '../harness/project.js';

/** Makes a server of this process listen until the end of the test file, and returns its port. */
export async function listen(server) {
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  atEnd(() => server.close().closeAllConnections());
  return port;
}

/** Starts a program with the arguments that `argsFor` gives for a free port, and returns the port. */
export async function startProgram(command, argsFor, env = {}) {
  const port = await freePort();
  await start(command, argsFor(String(port)), { env }).until(() => isListening({ host: '127.0.0.1', port }));
  return port;
}

export function startJsonServer() {
  const posts = ['Tides', 'Größe', 'Moss', 'Slate'].map((title, index) => ({ id: index + 1, title }));
  const file = join(tempFolder({ 'db.json': { posts } }), 'db.json');
  const flags = ['--quiet', '--host', '127.0.0.1', '--port'];
  return startProgram(process.execPath, (port) => [tools.jsonServer, ...flags, port, file]);
}

export const SIGNING_KEY = 'the-key-with-which-django-signs-its-tokens';

export const startDjango = ({ tokenSeconds, origin = '' }) =>
  startProgram('python3', (port) => [inProject('test/interop/slow/notes.py'), port], {
    PYTHONPATH: tools.djangoWithJwt,
    SIGNING_KEY,
    DATABASE: join(tempFolder(), 'notes.db'),
    TOKEN_SECONDS: String(tokenSeconds),
    ALLOWED_ORIGIN: origin,
  });
