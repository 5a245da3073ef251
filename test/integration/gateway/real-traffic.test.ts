// Recorded traffic of real APIs is played through Envoy against a local upstream. The real hosts are never contacted.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { sharedData } from '../../harness/shared-data.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const headersOf = ({ headers }) =>
  Object.fromEntries(headers.map(({ name, value }) => [name.toLowerCase(), value]));
const targetOf = ({ url }) => url.replace(/^https?:\/\/[^/]+/, '');

const path = (request) => targetOf(request).split('?')[0];

describe.skipIf(!tools.envoy).each(['github', 'stripe'])('%s.har', (name) => {
  const file = sharedData(`traffic/${name}.har`);

  test.skipIf(!file)(
    'every body arrives byte for byte, and every GET that no write has outdated is answered during an outage',
    async () => {
      const { entries } = JSON.parse(readFileSync(file, 'utf8')).log;
      const upstream = await startUpstream();
      const proxy = await startProxy(upstream);
      const send = (request) =>
        proxy.call(targetOf(request), {
          method: request.method,
          headers: headersOf(request),
          body: request.postData?.text,
        });

      // GitHub gives an asset's description or a redirect to its content, depending on Accept.
      const keyOf = (request) => `${targetOf(request)} ${headersOf(request).accept}`;
      const lastGets = new Map();
      for (const [index, { request, response }] of entries.entries()) {
        const { status } = response;
        const body = response.content.text ?? '';
        const chunked = index % 5 === 0 && body !== '';
        upstream.answer = () => ({ status, headers: headersOf(response), body, bare: true, chunked });
        const live = await send(request);
        expect([upstream.last.url, upstream.last.text]).toEqual([
          targetOf(request),
          request.postData?.text ?? '',
        ]);
        expect([live.status, live.mode, live.body.equals(Buffer.from(body))]).toEqual([status, 'live', true]);
        if (request.method === 'GET') lastGets.set(keyOf(request), { status, body, index });
      }

      await upstream.stop();
      const tally = { whole: 0, redacted: 0, afterChange: 0, outdated: 0 };
      for (const { request } of entries.filter((entry) => entry.request.method === 'GET')) {
        const answer = await send(request);
        const last = lastGets.get(keyOf(request));
        const later = entries.slice(last.index + 1);
        const ids = [path(request).split('/').at(-1), ...(last.body.match(/(?<="id": ?"?)\w+/g) ?? [])];
        const touches = (other) =>
          path(request).startsWith(path(other.request)) ||
          path(other.request).startsWith(path(request)) ||
          ids.some((id) => other.response.content.text?.includes(id));
        if (answer.mode === 'cached') {
          expect([answer.status, answer.text], request.url).toEqual([last.status, last.body]);
          tally.whole++;
        } else if (answer.headers['x-sqoin-redacted'] && answer.text.includes('[REDACTED]')) {
          expect(answer.status, request.url).toBe(last.status);
          tally.redacted++;
        } else if (answer.mode === 'predicted') {
          expect(later.some(touches), request.url).toBe(true);
          tally.afterChange++;
        } else {
          expect(answer.headers['x-sqoin-miss'], request.url).toMatch(/^(low_confidence|deleted)$/);
          // A later write must be below the same owner, be to a collection of the same name, or show one of the records.
          const segments = path(request).split('/');
          const concerns = (other) =>
            touches(other) ||
            path(other.request).startsWith(segments.slice(0, 3).join('/')) ||
            path(other.request).split('/').includes(segments.at(-1));
          expect(later.filter((other) => other.request.method !== 'GET').some(concerns), request.url).toBe(
            true,
          );
          tally.outdated++;
        }
      }
      console.info(`${name}.har: ${entries.length} exchanges; GETs answered:`, tally);
      expect(tally.outdated).toBeLessThanOrEqual({ github: 54, stripe: 10 }[name]);
      expect(tally.whole).toBeGreaterThan(tally.redacted + tally.afterChange);
    },
  );
});
