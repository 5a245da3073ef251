import { expect, test } from 'vitest';
import { openTab } from '../../harness/browser.js';
import { tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

test.skipIf(!tools.envoy || !tools.chromium)(
  'the console finds a failed request by its id or path, and says why it had no answer',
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
    expect(tab.complaints).toEqual([]);
  },
);
