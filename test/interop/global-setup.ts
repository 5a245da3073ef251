import { MESH_TOOLS } from '../../scripts/mesh-tools.js';
import { INTEROP_TOOLS, TOOLS, setUpTools } from '../../scripts/tools.js';

export default async function setup(project) {
  const { envoy, chromium, prometheus, jsonServer, helm, controlPlane, redis, pythonClients } = TOOLS;
  const shared = { envoy, chromium, prometheus, jsonServer, helm, controlPlane, redis, pythonClients };
  project.provide(
    'tools',
    await setUpTools({ ...shared, ...INTEROP_TOOLS, egctl: TOOLS.egctl, ...MESH_TOOLS }),
  );
}
