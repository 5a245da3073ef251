import { callApi } from '../foundation/http/call-api.js';
import { relay } from '../control-plane/mcp/relay.js';
import { registryAt } from './admin-client.js';

export async function runMcp({ url }: { url: string }): Promise<void> {
  const registry = registryAt(url);
  // Call the API once first, so that a wrong URL or key gives a clear error.
  await callApi(registry, 'GET', '/auth/me');
  await relay(new URL(`${url.replace(/\/$/, '')}/mcp`), registry.credential);
}
