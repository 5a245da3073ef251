// Spans reach an OTLP collector, through a real Envoy.
import { expect, test } from 'vitest';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const PARENT = 'b7ad6b7169203331';
const traceId = (digit) => digit.repeat(32);

test.skipIf(!tools.envoy)("Sqoin's spans join the request's trace, and a replay links to it", async () => {
  const [collector, upstream] = [await startUpstream(() => ({ json: {} })), await startUpstream()];
  const model = await startModel(says({ name: 'Ada' }));
  const schema = { type: 'object', properties: { name: { type: 'string' } } };
  const routes = [
    { name: 'mapped', match: { path: '/mapped/{id}' }, request: { mapping: RENAME }, offline: 'queue' },
    { name: 'direct', match: { path: '/direct' }, request: { direct: true, serverSchema: schema } },
  ];
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    OTEL_BSP_SCHEDULE_DELAY: '50',
  };
  const proxy = await startProxy(upstream, { config: { routes, llm: model.settings }, env });
  const call = (digit, path, json, flags = '01') =>
    proxy.call(path, {
      ...(json && { method: 'POST', json }),
      headers: { traceparent: `00-${traceId(digit)}-${PARENT}-${flags}` },
    });
  await call('1', '/mapped/private-id', { a: 1 }, '00');
  await call('2', '/direct', { n: 'Ada' });
  await upstream.stop();
  await call('3', '/unknown');
  await call('4', '/mapped/private-id', { a: 1 });
  await upstream.start();

  const spans = () =>
    collector.requests
      .flatMap(({ text }) => JSON.parse(text).resourceSpans[0].scopeSpans[0].spans)
      .map((span) => ({
        ...span,
        ...Object.fromEntries(span.attributes.map(({ key, value }) => [key, Object.values(value)[0]])),
      }));
  const inTrace = (digit) => spans().filter((span) => span.traceId === traceId(digit));
  const replay = () =>
    spans().find((span) => span.name === 'sqoin replay mapped' && span['sqoin.mode'] === 'live');
  await expect.poll(replay).toMatchObject({ links: [{ traceId: traceId('4'), spanId: PARENT }] });
  expect(inTrace('1')).toEqual([]);
  const [chat, direct] = inTrace('2');
  expect([chat.name, chat.parentSpanId, direct.parentSpanId]).toEqual([
    'chat scripted',
    direct.spanId,
    PARENT,
  ]);
  expect(inTrace('3')).toMatchObject([
    { 'sqoin.mode': 'failed', 'sqoin.miss': 'no_recording', status: { code: 2 } },
  ]);
  expect(inTrace('4')).toMatchObject([
    { name: 'sqoin mapped', 'sqoin.mode': 'queued', 'sqoin.mapping': expect.stringMatching(/^request=/) },
  ]);
  expect(JSON.stringify(spans())).not.toContain('private-id');
});
