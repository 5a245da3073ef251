import { renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder, writeFiles } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const to = (target) => ({ fields: [{ target, source: 'a' }] });
const using = (mapping) => ({ routes: [{ name: 'r', response: { mapping } }] });

test.skipIf(!tools.envoy)(
  'changes apply by themselves, and a bad one leaves the old configuration serving',
  async () => {
    const upstream = await startUpstream(() => ({ json: { a: 1 } }));
    const folder = tempFolder({ 'v1/m.json': to('one'), 'v2/m.json': to('two') });
    symlinkSync('v1', join(folder, 'data'));
    const proxy = await startProxy(upstream, { folder, config: using('data/m.json') });
    const served = async () => Object.keys((await proxy.call('/')).json)[0];
    const refusals = () => proxy.metric('sqoin_config_reloads_total', { result: 'refused' });
    expect(await served()).toBe('one');

    // This is how Kubernetes updates a ConfigMap.
    symlinkSync('v2', join(folder, 'next'));
    renameSync(join(folder, 'next'), join(folder, 'data'));
    await expect.poll(served).toBe('two');

    for (const [count, bad] of ['routes: [{ nmae: r }]', '', using('later.json')].entries()) {
      writeFiles(folder, { 'sqoin.yaml': bad });
      await expect.poll(refusals).toBe(count + 1);
      expect([await served(), await proxy.metric('sqoin_config_stale')]).toEqual(['two', 1]);
    }
    expect(proxy.output.stderr).toContain('sqoin.yaml:1:12: routes[0].nmae: unknown key');

    writeFiles(folder, { 'later.json': to('three') });
    await expect.poll(served).toBe('three');
    expect(await proxy.metric('sqoin_config_stale')).toBe(0);

    // What was recorded under an older mapping is served as the consumer got it.
    writeFiles(folder, {
      'sqoin.yaml': { store: 'elsewhere', ...using({ fields: [{ target: 'three', source: 'moved.a' }] }) },
    });
    await expect.poll(() => proxy.output.stderr).toMatch(/"keys":\["store"\].*only with a restart/);
    await upstream.stop();
    expect(await proxy.call('/')).toMatchObject({ mode: 'cached', text: '{"three":1}' });

    const applied = await proxy.metric('sqoin_config_reloads_total', { result: 'applied' });
    proxy.child.kill('SIGHUP');
    await expect
      .poll(() => proxy.metric('sqoin_config_reloads_total', { result: 'applied' }))
      .toBe(applied + 1);
  },
);
