// Migrates reads from autoscaling/v1 to autoscaling/v2 on a real Kubernetes API server, and checks the result on
// records that Sqoin has never seen.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { startControlPlane } from '../../scripts/control-plane.js';
import { autoscalerPath, createAutoscalers } from '../autoscalers.js';
import { startSqoin } from '../contenders.js';
import { CORES, newFolder } from '../processes.js';
import { checkTarget, table } from '../report.js';

const PAIRS = 500;
const UNSEEN = 1000;
const TOKEN = 'bench-admin-token';
const POPULATIONS = { 'Fields that v1 has': false, 'With features of v2': true };

const ROUTE = {
  name: 'autoscalers',
  match: { path: autoscalerPath('v1', '{namespace}', '{name}') },
  shadow: { path: autoscalerPath('v2', '{namespace}', '{name}'), sample: 1 },
};

async function migrate(cluster, namespace, usesV2) {
  const names = await createAutoscalers(cluster, namespace, PAIRS + UNSEEN, usesV2);
  const paths = names.map((name) => autoscalerPath('v1', namespace, name));
  const env = { SQOIN_ADMIN_TOKEN: TOKEN, NODE_EXTRA_CA_CERTS: cluster.caFile };
  const sqoin = await startSqoin(cluster, { store: newFolder(), routes: [ROUTE] }, { cores: CORES, env });
  const call = async (url, token, method) => {
    const response = await fetch(url, { method, headers: { authorization: `Bearer ${token}` } });
    return { response, body: await response.json() };
  };

  for (const path of paths.slice(0, PAIRS)) await call(sqoin.url + path, cluster.token);
  let report;
  for (const deadline = Date.now() + 600_000; report?.pairs !== PAIRS; await sleep(500)) {
    if (Date.now() > deadline) throw new Error(`The pairs did not arrive: ${JSON.stringify(report)}`);
    ({ body: report } = await call(`${sqoin.api}/shadows/${ROUTE.name}`, TOKEN));
  }

  await call(`${sqoin.api}/mappings/${report.mappingId}/accept`, TOKEN, 'POST');
  const counts = { exact: 0, refused: 0, wrong: 0 };
  for (const path of paths.slice(PAIRS)) {
    const { response, body } = await call(sqoin.url + path, cluster.token);
    if (response.ok && !response.headers.has('x-sqoin-mapping'))
      throw new Error('The route was not switched');
    counts[
      !response.ok ? 'refused' : isDeepStrictEqual(body, await cluster.call('GET', path)) ? 'exact' : 'wrong'
    ]++;
  }
  await sqoin.stop();
  return { report, shares: Object.values(counts).map((count) => count / UNSEEN) };
}

export async function shadow({ seeds = ['1', '2', '3'] }) {
  const cluster = await startControlPlane();
  const rows = [];
  for (const [population, usesV2] of Object.entries(POPULATIONS)) {
    const [exacts, errors] = [[], []];
    for (const seed of seeds) {
      const { report, shares } = await migrate(cluster, `${usesV2 ? 'full' : 'plain'}-${seed}`, usesV2);
      const { agreement, measured, differences } = report;
      for (const { kind, field, count, examples } of differences)
        console.log(
          `${population}, seed ${seed}: ${count} × ${kind} at ${field}`,
          JSON.stringify(examples[0]),
        );
      rows.push([population, seed, measured, ...[agreement, ...shares].map((share) => share.toFixed(3))]);
      exacts.push(shares[0] * 100);
      errors.push(Math.abs(agreement - shares[0]));
    }
    checkTarget(`Percent of unseen records exact: ${population}`, exacts, { atLeast: 99 });
    checkTarget(`Error of the reported agreement: ${population}`, errors, { atMost: 0.03 });
  }
  await cluster.stop();
  const head = ['', 'Seed', 'Measured on', 'Reported agreement', 'Exact', 'Refused', 'Wrong'];
  table(`Shadow migration after ${PAIRS} pairs, checked on ${UNSEEN} other records`, head, rows);
}
