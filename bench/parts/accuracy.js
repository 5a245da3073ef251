// Compares outage answers with what real servers say, after a random workload of reads and writes.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isListening } from '../../dist/foundation/http/listen.js';
import { TOOLS } from '../../scripts/tools.js';
import { startSqoin } from '../contenders.js';
import { CORES, freePort, newFolder, start, stopAll } from '../processes.js';
import { checkTarget, table } from '../report.js';
import { SERVERS } from '../workload/servers.js';
import { Workload, startLink, summarize } from '../workload/workload.js';

async function runSeed(server, seed) {
  const workload = new Workload(server, seed);
  const [file, port] = [join(newFolder(), 'data.json'), await freePort()];
  writeFileSync(file, JSON.stringify(workload.data));
  const [command, args, env] = server.command(await TOOLS[server.tool](), String(port), file);
  const started = start(command, args, { env, cores: CORES });
  const link = await startLink(await freePort(), port);
  const sqoin = await startSqoin(link, { store: newFolder() }, { cores: CORES });
  await started.until(() => isListening({ host: '127.0.0.1', port }));
  const results = await workload.run(sqoin.url, link, { rounds: 9 });
  await Promise.all([link.cut(), stopAll()]);
  return results;
}

export async function accuracy({ seeds = ['1', '2', '3'] }) {
  const rows = [];
  for (const [name, server] of Object.entries(SERVERS)) {
    const results = [];
    for (const seed of seeds) results.push(...(await runSeed(server, Number(seed))));
    for (const { target, confidence, answer, real } of results.filter((one) => one.isServed && !one.isRight))
      console.log(
        `Wrong at ${confidence}: ${target}\n  served ${JSON.stringify(answer)}\n  really ${JSON.stringify(real)}`,
      );
    const { asked, served, predicted, right, confidence } = summarize(results);
    rows.push([name, asked, ...[served, predicted, right, confidence].map((share) => share.toFixed(3))]);
    checkTarget(`Share of served answers that are right: ${name}`, right, { atLeast: 0.95 });
    checkTarget(`Confidence less accuracy: ${name}`, Math.abs(confidence - right), { atMost: 0.05 });
  }
  const head = ['', 'Reads', 'Served', 'Served as predicted', 'Right, of those served', 'Mean confidence'];
  table(`Outage answers after writes, seeds ${seeds.join(', ')}`, head, rows);
}
