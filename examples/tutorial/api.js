// The API of docs/getting-started/tutorial.md. It keeps users in memory. Usage: node api.js PORT
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

const users = [{ id: 1, full_name: 'Ada King' }];

async function handle(request) {
  if (request.method === 'POST' && request.url === '/users') {
    const body = await json(request).catch(() => undefined);
    if (typeof body?.full_name !== 'string') return [400, { error: 'full_name is required' }];
    users.push({ id: users.length + 1, full_name: body.full_name });
    return [201, users.at(-1)];
  }
  const user = request.method === 'GET' && users.find(({ id }) => request.url === `/users/${id}`);
  return user ? [200, user] : [404, { error: 'not found' }];
}

createServer(async (request, response) => {
  const [status, body] = await handle(request);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}).listen(Number(process.argv[2] ?? 8000), '127.0.0.1');
