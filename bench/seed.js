// Arguments: a configuration, its upstream's URL, and a count. Records that many reads, as the upstream would answer them,
// and prints how many were stored and the microseconds of CPU that it took.
import { Config } from '../dist/foundation/config/config.js';
import { withDataPlane } from '../dist/app/offline.js';
import { runInProcess } from '../dist/data-plane/gateway/in-process-adapter.js';
import { toHeaderMap } from '../dist/foundation/http/message.js';
import { document } from './documents.js';

const [file, origin, count] = process.argv.slice(2);
const record = document(1000).slice(1);
const config = Config.load(file);
config.settings.fallback.sample = 0;

await withDataPlane(config, { origin }, async ({ gateway, recorder, metrics }) => {
  for (let id = 0; id < count; id++) {
    const request = {
      method: 'GET',
      host: '',
      target: `/users/${id}`,
      headers: toHeaderMap({ authorization: 'Bearer benchmark-caller' }),
    };
    const headers = toHeaderMap({ 'content-type': 'application/json' });
    const response = { status: 200, headers, body: Buffer.from(`{"id":"${id}",${record}`) };
    await runInProcess(gateway, request, { kind: 'envoy' }, async () => ({ response, source: 'upstream' }));
    if (id % 1000 === 999) await recorder.flush(60_000);
  }
  await recorder.flush(60_000);
  const { user, system } = process.cpuUsage();
  console.log(`${(await metrics.recordings.get()).values[0].value} ${user + system}`);
});
