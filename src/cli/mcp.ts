import { callApi } from '../foundation/http/call-api.js';
import { relay } from '../control-plane/mcp/relay.js';
import { registryAt } from './admin-client.js';

export async function mcp({ url }: { url: string }): Promise<void> {
  const registry = registryAt(url);
  // For a clear word on a wrong URL or key.
  await callApi(registry, 'GET', '/auth/me');
  await relay(new URL(`${url.replace(/\/$/, '')}/mcp`), registry.credential);
}
