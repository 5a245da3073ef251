import { Agent } from 'node:http';
import { expect, test } from 'vitest';
import { openTab } from '../../harness/browser.js';
import { tools } from '../../harness/process.js';
import { ADMIN, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

test.skipIf(!tools.envoy || !tools.chromium)(
  'the console finds a failed request by its id or path, says why it had no answer, and says when the log is a sample',
  async () => {
    const upstream = await startUpstream(() => ({ json: { name: 'Ada' } }));
    const proxy = await startProxy(upstream);
    await proxy.call('/users/7');
    await upstream.stop();
    await proxy.call('/orders/3', { headers: { 'x-request-id': 'req-42' } });

    const tab = await openTab(`http://${proxy.addresses.http}/console/#/?token=test-admin-token`);
    const requests = () => tab.page.getByRole('table').getByRole('link').allInnerTexts();
    await tab.visit('Traffic');
    await tab.field('Path').fill('/users');
    await expect.poll(requests).toEqual(['GET /users/7']);
    await tab.field('Path').fill('');
    await tab.field('Request or trace id').fill('req-42');
    await expect.poll(requests).toEqual(['GET /orders/3']);
    await tab.shows(/failed\s+no_recording/);
    await tab.screenshot('search');
    await tab.link('GET /orders/3').click();
    await tab.shows(/req-42.*no outage answer \(no_recording\)\. Nothing/s);
    await tab.screenshot('miss');

    const logs = async () => (await proxy.api('/logs', { headers: ADMIN })).json;
    expect(await logs()).toMatchObject({ sampling: false, skipped: 0 });
    await upstream.start();
    const agent = new Agent({ keepAlive: true });
    const isSampling = () => proxy.metric('sqoin_recordings_sampled_out_total', { use: 'log' });
    for (let round = 0; round < 200 && !(await isSampling()); round++)
      await Promise.all(Array.from({ length: 100 }, () => proxy.call('/busy', { agent })));
    agent.destroy();
    await expect.poll(logs).toMatchObject({ sampling: true });
    await tab.visit('Traffic');
    await tab.shows(/The log is a sample here.* left out \d/);
    await tab.screenshot('sampling');
    expect(tab.complaints).toEqual([]);
  },
);
