// One short seed of the benchmark's workload, against each real server. `npm run bench -- accuracy` runs longer ones.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SERVERS } from '../../../bench/workload/servers.js';
import { Workload, startLink, summarize } from '../../../bench/workload/workload.js';
import { isListening } from '../../../src/foundation/http/listen.js';
import { atEnd, tempFolder, writeFiles } from '../../harness/cleanup.js';
import { freePort, start, tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';

test.for(Object.keys(SERVERS))('outage answers agree with %s after random writes', async (name, { skip }) => {
  const server = SERVERS[name];
  skip(!tools.envoy || !tools[server.tool]);
  const workload = new Workload(server, 1);
  const [folder, port] = [tempFolder(), await freePort()];
  writeFiles(folder, { 'data.json': JSON.stringify(workload.data) });
  const [command, args, env] = server.command(tools[server.tool], String(port), join(folder, 'data.json'));
  const started = start(command, args, { env });
  const link = await startLink(await freePort(), port);
  atEnd(() => link.cut());
  const proxy = await startProxy(link);
  await started.until(() => isListening({ host: '127.0.0.1', port }));

  const results = await workload.run(proxy.url, link, { rounds: 3 });
  const { served, predicted, right, confidence } = summarize(results);
  expect(results.filter((one) => one.isServed && !one.isRight)).toEqual([]);
  expect(served).toBeGreaterThan(0.3);
  expect(predicted).toBeGreaterThan(0.05);
  expect(confidence).toBeGreaterThan(right - 0.1);
});
