import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect } from 'vitest';
import { atEnd } from './cleanup.js';
import { tools } from './process.js';

let launched;

/** Opens a tab with its own storage. `complaints` collects script errors, CSP violations and calls to other hosts. */
export async function openTab(url, options = {}) {
  if (!launched) {
    launched = await chromium.launch({
      executablePath: tools.chromium,
      args: ['--disable-gpu', '--disable-quic'],
    });
    atEnd(() => launched.close().then(() => (launched = undefined)));
  }
  const page = await launched.newPage({
    viewport: { width: 1360, height: 860 },
    locale: 'en-GB',
    ...options,
  });
  page.setDefaultTimeout(20_000);
  const complaints = [];
  page.on('pageerror', ({ message }) => complaints.push(message));
  page.on('console', (line) => /Content Security|Trusted/i.test(line.text()) && complaints.push(line.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin === new URL(url).origin || complaints.push(request.url()),
  );
  await page.goto(url);

  const named =
    (role) =>
    (name, within = page) =>
      within.getByRole(role, { name, exact: true });
  const [button, link, panel] = ['button', 'link', 'region'].map(named);
  return {
    page,
    complaints,
    button,
    link,
    panel,
    field: (label) => page.getByLabel(label, { exact: true }).and(page.locator('input, select, textarea')),
    visit: (title) => link(title, page.getByRole('navigation')).click(),
    shows: async (text, within = page.locator('main')) =>
      await expect.poll(async () => (await within.allInnerTexts()).join()).toMatch(text),
    async confirm(label, within = page) {
      await button(label, within).first().click();
      await button(label, page.getByRole('dialog')).click();
    },
    async download(label) {
      const [file] = await Promise.all([page.waitForEvent('download'), button(label).click()]);
      return file.path();
    },
    /** Saves a screenshot into the folder that SCREENSHOTS names, if it is set. */
    async screenshot(name) {
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
    },
  };
}
