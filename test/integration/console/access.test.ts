import { afterEach, describe, expect, test } from 'vitest';
import { openTab } from '../../harness/browser.js';
import { tools } from '../../harness/process.js';
import { startRegistry } from '../../harness/registry.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const MARKUP = '<img src=x onerror="document.title=1"><b>';

describe.skipIf(!tools.envoy || !tools.chromium)('the console', () => {
  let tab;
  afterEach(() => expect(tab.complaints).toEqual([]));
  const signIn = async (key) => {
    await tab.field('Key or token').fill(key);
    await tab.page.keyboard.press('Enter');
  };
  const pages = () =>
    tab.page
      .locator('nav a')
      .evaluateAll((links) => links.map(({ firstChild }) => firstChild.textContent).join());
  const showsAsText = async () => {
    await tab.shows('<img src=x onerror=');
    expect(await tab.page.locator('main :is(img, b)').count()).toBe(0);
  };

  test("of a sidecar has none of the registry's pages, says what is empty, and keeps a recorded body as text", async () => {
    const proxy = await startProxy(
      await startUpstream(() => ({ json: { [MARKUP]: MARKUP }, headers: { 'x-note': MARKUP } })),
    );
    tab = await openTab(`http://${proxy.addresses.http}/#/replay`);
    await signIn('a-wrong-one');
    await tab.shows('This key or token is not valid');
    await tab.screenshot('sign-in');
    await signIn('test-admin-token');
    await tab.shows('Nothing has been queued');
    expect(await pages()).toBe('Overview,Mappings,Shadows,Traffic,Replay,Audit,Settings');
    await tab.visit('Overview');
    await tab.shows('Nothing has been recorded yet');
    await tab.screenshot('empty');
    await proxy.call('/page');
    await tab.link('GET /page').click();
    await showsAsText();

    for (const [place, message] of [
      ['registry', 'No such page'],
      ['traffic/%E0..%2F', 'not in the log'],
      ['traffic?mode=odd', 'mode: '],
    ]) {
      await tab.page.goto(`http://${proxy.addresses.http}/console/#/${place}`);
      await tab.shows(message);
    }
    expect((await proxy.api('/console/')).headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self'; style-src 'self';/,
    );
  });

  test('of a registry shows a role its own pages, keeps names as text, and ends with the key', async () => {
    const registry = await startRegistry();
    const provider = await registry.member('acme', 'provider');
    const schema = { endpoints: [{ method: 'GET', path: `/${MARKUP}` }] };
    await provider.post('/registry/schemas', {
      service: 'odd',
      schema,
      description: MARKUP,
      tags: [MARKUP],
      notes: MARKUP,
    });
    tab = await openTab(registry.url);
    await signIn(provider.key);
    await showsAsText();
    expect(await pages()).toBe('Mappings,Registry,Generate,Sessions,Settings');
    await tab.link('acme.odd').click();
    await tab.shows('GET /<img');
    await showsAsText();

    const token = await tab.page.evaluate(() => sessionStorage.getItem('sqoin.token'));
    await tab.button('Sign out').click();
    await signIn(provider.key);
    await tab.shows('GET /<img');
    expect((await registry.as(token).send('GET', '/auth/me')).status).toBe(401);
    await registry.operator.delete(`/auth/keys/${provider.id}`);
    await tab.visit('Sessions');
    await tab.shows(/Sign in.*was revoked/s);
  });
});
