// These tests visit every page in Chromium, against the data of `sqoin demo --keep`.
import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { strFromU8, unzipSync } from 'fflate';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { openTab } from '../../harness/browser.js';
import { call } from '../../harness/client.js';
import { start, tools } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';
import { SQOIN } from '../../harness/sqoin.js';

describe.skipIf(!tools.envoy || !tools.chromium)('the console', () => {
  let demo, tab, page, envoy, address;
  beforeAll(async () => {
    demo = start(process.execPath, [SQOIN, 'demo', '--keep'], { env: { ENVOY_BIN: tools.envoy } });
    [, address, envoy] = await demo.until(() =>
      /console: +(\S+)\n.*curl (http:\/\/[^/]+)/.exec(demo.output.stdout),
    );
    ({ page } = tab = await openTab(address));
  });
  afterEach(() => expect(tab.complaints).toEqual([]));
  const row = (text) => page.getByRole('row').filter({ hasText: text }).first();
  const facts = () => page.locator('dl');

  test("opens from the demo's link, which leaves the address, on the state of each route", async () => {
    await tab.shows(/online.*\d+ live · 1 cached/s, row('products'));
    await tab.shows(/^Mappings to review\s+2/, tab.panel('Mappings to review'));
    await tab.shows(/\d+%/, tab.panel('Prediction accuracy'));
    expect(
      [page.url(), await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]))].join(),
    ).not.toContain(address.split('=')[1]);
    await tab.screenshot('overview');
    await call(envoy, '/products/4?just=now');
    await tab.shows('/products/4?just=now', tab.panel('Live activity'));
  });

  test("shows a migration's agreement and noise, rolls it back, and switches it again", async () => {
    const mapping = async () => (await call(envoy, '/v1/invoices/1')).headers['x-sqoin-mapping'];
    await tab.visit('Shadows');
    await tab.shows(/switched.*100%.*unseen/s, row('invoices'));
    await tab.link('invoices').click();
    await tab.shows(/requestId\s+request_id/, tab.panel('Noise'));
    await tab.confirm('Roll back');
    await tab.shows('mirroring', facts());
    expect(await mapping()).toBeUndefined();
    await tab.screenshot('shadow');
    await tab.confirm('Switch');
    await tab.shows('switched', facts());
    expect(await mapping()).toMatch(/^shadow=/);
  });

  test('edits a repair with a live preview, approves it and rolls it back, and the traffic follows', async () => {
    const product = async () =>
      Object.keys((await call(envoy, '/products/1')).json)
        .sort()
        .join();
    await tab.visit('Mappings');
    await tab.shows('default.orders 1.0.0 → 2.0.0');
    await tab.screenshot('mappings');
    await row('GET /products').getByRole('link').click();
    await tab.shows(/price\.cents\s+→ priceCents\s+move.*\d+%/s, tab.panel('Rules'));
    await tab.screenshot('mapping');

    await tab.button('Edit').click();
    const rules = await tab.field('Mapping').inputValue();
    await tab.field('Mapping').fill('{"fields": [{"tagret": "a"}]}');
    await tab.shows('did you mean "target"', tab.panel('Preview'));
    await tab
      .field('Mapping')
      .fill(rules.replace('"fields": [', '"fields": [{"target": "rate", "constant": 10.50},'));
    await tab.shows('"rate": 10.50', tab.panel('Preview'));
    expect(await tab.button('Approve').count()).toBe(0);
    await tab.screenshot('editor');
    await tab.button('Save as a proposal').click();
    await tab.shows(/proposed.*edit/s, facts());
    await tab.confirm('Approve');
    await expect.poll(product).toBe('id,inStock,name,priceCents,rate');
    expect((await call(envoy, '/products/1')).text).toContain('"rate":10.50');
    await tab.confirm('Roll back');
    await expect.poll(product).toBe('id,in_stock,price,title');
  });

  test("rejects and then approves the registry's draft, after which the upstream gets version 2", async () => {
    await tab.visit('Mappings');
    await tab.link('default.orders 1.0.0 → 2.0.0').click();
    await page.getByRole('tab', { selected: true }).press('ArrowRight');
    await tab.shows(/POST \/v2\/orders.*customerName\s+→ customer\.name/s);
    await page.getByRole('tab', { selected: true }).press('ArrowLeft');
    await tab.shows('GET /v2/orders/{id}');
    await tab.screenshot('draft');
    await tab.confirm('Reject');
    await tab.shows('rejected', facts());
    await tab.confirm('Approve');
    await expect
      .poll(async () => (await call(envoy, '/v1/orders/ord-2?mine')).headers['x-sqoin-mapping'])
      .toBeDefined();

    await tab.visit('Traffic');
    await tab.link('GET /v1/orders/ord-2?mine').first().click();
    await tab.shows('GET /v2/orders/ord-2', tab.panel('2. For the upstream'));
    await tab.shows('"order_id": "ord-2"', tab.panel('3. The upstream answered'));
    await tab.shows('"orderId": "ord-2"', tab.panel('4. The consumer got'));
    const titles = await page.getByRole('heading', { level: 2 }).allInnerTexts();
    expect(titles.map((title) => title[0]).join('')).toBe('1234');
    await tab.screenshot('exchange');
  });

  test('learns a mapping from two pasted documents', async () => {
    await tab.visit('Mappings');
    await tab.link('Learn a mapping').click();
    await tab.field('Source 1').fill('{"user_id": 9007199254740993}');
    await tab.field('Target 1').fill('{"id": ');
    await tab.button('Learn').click();
    await tab.shows('Target 1 is not JSON');
    await tab.field('Target 1').fill('{"id": 9007199254740993}');
    await tab.button('Learn').click();
    await tab.shows('"id": 9007199254740993', tab.panel('Target'));
    await tab.screenshot('workbench');
    expect(JSON.parse(readFileSync(await tab.download('Download the mapping'), 'utf8')).fields).toMatchObject(
      [{ target: 'id', source: 'user_id' }],
    );
  });

  test('follows a prediction to its example, by a filter that is in the link', async () => {
    await tab.visit('Traffic');
    await tab.field('Mode').selectOption('predicted');
    await page.reload();
    await tab.screenshot('traffic');
    await tab.link('POST /users').click();
    await tab.shows('Bob Jones', tab.panel('4. The consumer got'));
    await tab.screenshot('prediction');
    await tab.link('POST /users', tab.panel('The examples it came from')).click();
    await tab.shows('Alice Smith', tab.panel('3. The upstream answered'));
    await tab.link('← Traffic').click();
    await tab.shows('POST /users');
    expect(await tab.field('Mode').inputValue()).toBe('predicted');
    await tab.field('To').fill('2020-01-01T10:00');
    await tab.shows('No exchange matches');
  });

  test('compares a replay with its prediction, and retries and drops a dead one', async () => {
    await tab.visit('Replay');
    await tab.shows(/dead.*done/s);
    await tab.screenshot('replays');
    await row('done').getByRole('link').click();
    await tab.shows(/orderId.*"ord-4"/s, tab.panel('Differences'));
    await tab.screenshot('replay');
    await page.goBack();
    await row('dead').getByRole('link').click();
    await tab.shows('a total above zero', tab.panel('Real'));
    await tab.button('Retry').click();
    await tab.shows(/dead.*Attempts\s+([2-9]|\d\d)/s, facts());
    await tab.confirm('Drop');
    await tab.shows('dropped', facts());
  });

  test("shows a service's versions and changes, and publishes what it has checked", async () => {
    await tab.visit('Registry');
    await tab.field('Search').fill('nothing like it');
    await tab.shows('No service matches');
    await tab.field('Search').fill('shop');
    await tab.link('default.orders').click();
    await tab.shows(/2\.0\.0\s+major.*1\.0\.0/s, tab.panel('Versions'));
    await tab.shows(/breaking.*it seems to be order_id now/s, tab.panel('Changes'));
    await tab.shows(/checkout.*active/s, tab.panel('Consumers'));
    await tab.field('Visibility').selectOption('public');
    await tab.button('Save').click();
    await expect.poll(() => tab.button('Save').isDisabled()).toBe(true);
    await tab.screenshot('service');

    await tab.link('Publish a version').click();
    const wider =
      readProject('examples/orders/v2.yaml') +
      ['a', 'b', 'c'].map((name) => `  - { method: GET, path: /${name} }\n`).join('');
    await tab
      .field('From a file')
      .setInputFiles({ name: 'v3.yaml', mimeType: 'text/yaml', buffer: Buffer.from(wider) });
    await expect.poll(() => tab.field('Schema').inputValue()).toBe(wider);
    await tab.button('Check').click();
    await tab.shows('This is a minor version');
    await tab.screenshot('publish');
    await tab.button('Publish default.orders@2.1.0').click();
    await tab.shows(/2\.1\.0\s+minor/, tab.panel('Versions'));
  });

  test('generates a client by way of a job, with tabs and a ZIP', async () => {
    await tab.visit('Generate');
    await tab.field('Language').selectOption('python');
    await tab.field('Framework').selectOption('httpx');
    await tab.button('Generate').click();
    await tab.shows('def post_orders(', tab.panel('6 endpoints'));
    await tab.screenshot('generate');
    await page.getByRole('tab', { name: 'transport.py' }).click();
    await tab.shows('import httpx');
    const files = unzipSync(readFileSync(await tab.download('Download ZIP')));
    expect(strFromU8(files['api_client/transport.py'])).toBe(await page.locator('pre').textContent());
  });

  test('takes a session from its opening to its end', async () => {
    await tab.visit('Sessions');
    await tab.link('default.orders').click();
    await tab.shows(/cannot move yet.*DELETE \/orders/s);
    await tab.screenshot('session');
    await tab.visit('Sessions');
    await tab.field('Your service').fill('invoices');
    await tab.button('Open').click();
    await tab.button('Join').click();
    await tab.shows('active', facts());
    await tab.field('Your message').fill('Ready when you are.');
    await page.keyboard.press('Enter');
    await tab.shows('Ready when you are.', tab.panel('Messages'));
    await tab.confirm('Complete');
    await tab.shows('complete', facts());
  });

  test('filters the audit log, and exports what the filter has', async () => {
    await page.keyboard.type('ga');
    await tab.shows('session.completed');
    await tab.screenshot('audit');
    await page.keyboard.type('/dropped-nothing');
    await tab.shows('No event matches');
    await tab.field('Search').fill('');
    await tab.field('Category').selectOption('replay');
    expect(
      parse(readFileSync(await tab.download('Export CSV')), { columns: true }).map(({ event }) => event),
    ).toEqual(['replay.drop', 'replay.retry']);
  });

  test('creates, rotates and revokes a key, and keeps the theme', async () => {
    const shownKey = async () => /sqoin_\w+/.exec(await page.locator('main').innerText())?.[0];
    const statusWith = async (key) =>
      (await call(new URL(address).origin, '/auth/me', { headers: { authorization: `Bearer ${key}` } }))
        .status;
    await tab.visit('Settings');
    await tab.shows('None is configured');
    await tab.field('Name').fill('pipeline');
    await tab.button('Create a key').click();
    await tab.shows('It is not shown again');
    const first = await shownKey();
    await tab.confirm('Rotate', row('pipeline'));
    await tab.shows('expiring');
    await tab.screenshot('settings');
    const second = await shownKey();
    await tab.confirm('Revoke', row('expiring'));
    await tab.shows('revoked');
    expect([await statusWith(first), await statusWith(second)]).toEqual([401, 200]);

    const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
    const light = await background();
    await tab.field('Theme').selectOption('dark');
    await tab.visit('Overview');
    await page.reload();
    await tab.shows('Live activity');
    expect(await background()).not.toBe(light);
    await tab.screenshot('dark');
    await page.setViewportSize({ width: 420, height: 800 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(420);
    await tab.screenshot('narrow');
  });

  test('says so when Sqoin hangs, and the demo stops cleanly', async () => {
    demo.child.kill('SIGSTOP');
    await tab
      .shows('Sqoin cannot be reached. This is what was last known.')
      .finally(() => demo.child.kill('SIGCONT'));
    expect((await demo.stop('SIGINT')).code).toBe(0);
  });
});
