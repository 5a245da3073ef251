import { INTEROP_TOOLS, TOOLS, setUpTools } from '../../scripts/tools.js';

export default async function setup(project) {
  const { envoy, chromium, prometheus, jsonServer } = TOOLS;
  project.provide('tools', await setUpTools({ envoy, chromium, prometheus, jsonServer, ...INTEROP_TOOLS }));
}
