// `sqoin explain` is a terminal client of the sidecar's `POST /explain`.
import type { Explanation } from '../control-plane/api/explain/explain.js';
import { fromPlain, toPlain } from '../foundation/json/convert.js';
import { asText, memberAt } from '../foundation/json/parse.js';
import type { Json } from '../foundation/json/value.js';
import { compactJson } from '../foundation/json/write.js';
import { callAdmin } from './admin-client.js';
import { curlRequest, type CurlFlags } from './curl-request.js';
import { duration, printable } from './describe.js';

export interface ExplainFlags extends CurlFlags {
  url: string;
  json?: boolean;
}

export async function runExplain(words: readonly string[], flags: ExplainFlags): Promise<void> {
  const reply = await callAdmin(flags.url, 'POST', '/explain', fromPlain(curlRequest(words, flags)));
  // The body is printed from the exact JSON tree, so that long numbers keep their digits.
  console.log(
    flags.json ? compactJson(reply) : describe(toPlain(reply) as Explanation, memberAt(reply, 'body')),
  );
}

function describe(explanation: Explanation, body: Json | undefined): string {
  const { request, route, summary, mode, status, confidence, ageSeconds, miss, advice, hints } = explanation;
  const sources = explanation.sources.map(({ id, request, distance }) => {
    const relation =
      distance === undefined ? 'the same request key' : `distance ${Math.abs(distance).toFixed(2)}`;
    return `${request} (${relation}, recording ${id})`;
  });
  const facts = {
    request: `${request.method} ${request.path}`,
    host: request.host || undefined,
    route,
    mode,
    status,
    confidence,
    age: ageSeconds === undefined ? undefined : duration(ageSeconds),
    from:
      mode === 'predicted' && sources.length === 0
        ? 'what this caller has been shown of the record'
        : sources,
    miss,
    hint: hints,
    'what to do': advice,
    body: body === undefined ? undefined : (asText(body) ?? compactJson(body)),
  };
  const lines = Object.entries(facts).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `  ${name.padEnd(12)}${value}`),
  );
  return [summary, '', ...lines].map(printable).join('\n');
}
