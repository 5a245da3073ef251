import { randomBytes } from 'node:crypto';
import { appendFileSync, cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inPackage } from '../foundation/util/in-package.js';
import { INVOICE_ROUTE } from './demo/invoices.js';
import { Showcase } from './demo/showcase.js';
import { tour } from './demo/tour.js';
import { SampleUpstream } from './demo/upstream.js';
import { findEnvoy } from '../app/find-envoy.js';
import { startProxy, type Proxy } from '../app/proxy.js';
import { untilStopSignal } from '../app/signals.js';

const EXAMPLE = inPackage('examples/users');

export async function runDemo({ keep = false }: { keep?: boolean }): Promise<void> {
  const envoy = await findEnvoy({ ask: true });
  const folder = mkdtempSync(join(tmpdir(), 'sqoin-demo-'));
  const [configFile, store] = [join(folder, 'sqoin.yaml'), join(folder, 'store')];
  const token = (process.env.SQOIN_ADMIN_TOKEN = randomBytes(24).toString('hex'));
  const upstream = new SampleUpstream();
  let proxy: Proxy | undefined;
  try {
    cpSync(EXAMPLE, folder, { recursive: true });
    appendFileSync(configFile, INVOICE_ROUTE);
    await upstream.start();
    const listen = { host: '127.0.0.1', port: 0 };
    proxy = await startProxy({
      envoy,
      configFile,
      store,
      upstreamUrl: upstream.url,
      listen,
      hasRegistry: keep,
      logLevel: keep ? 'silent' : undefined,
    });
    await tour(proxy, upstream);
    if (keep) {
      const stopSignal = untilStopSignal(proxy);
      await Promise.race([stopSignal, showConsole(new Showcase(proxy, upstream, token), configFile, token)]);
      await stopSignal;
      return;
    }
    console.log(`\nThe first route and its mappings are in ${join(EXAMPLE, 'sqoin.yaml')}`);
    console.log('To look around in the console: sqoin demo --keep');
    console.log('For your own API: sqoin proxy --upstream URL --port 8080');
  } finally {
    await proxy?.stop();
    await upstream.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

async function showConsole(showcase: Showcase, configFile: string, token: string): Promise<void> {
  console.log('\nAdding a shop, an outage with queued writes, and a breaking version …');
  await showcase.fill(configFile);
  showcase.startTraffic();
  console.log(`\nThe console:  ${showcase.apiUrl}/console/#/?token=${token}`);
  console.log(`Envoy:        curl ${showcase.proxyUrl}/v1/orders/ord-1`);
  console.log('Two mappings wait for your review. Ctrl-C stops it all, and deletes its data.');
}
