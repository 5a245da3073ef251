import { readHarEntry } from '../data-plane/recording/har.js';
import { LineWriter } from '../engines/batch/line-writer.js';
import { readLines } from '../engines/batch/readers/lines.js';
import { header } from '../foundation/http/message.js';
import { fromPlain } from '../foundation/json/convert.js';
import { compactJson } from '../foundation/json/write.js';
import { tryParseJson } from '../foundation/json/parse-stored.js';
import { replayExchange, steadyClock, withBacktestGateway } from '../app/offline.js';

export interface PredictFlags {
  config?: string;
}

/** The sidecar's own answers, with the threshold at zero. */
export function runPredict({ config }: PredictFlags): Promise<void> {
  return withBacktestGateway(config, { minConfidence: 0 }, async (dataPlane) => {
    const output = new LineWriter(process.stdout);
    const timeOf = steadyClock();
    for await (const lines of readLines(process.stdin, 'standard input')) {
      for (const { bytes, place } of lines) {
        const text = bytes.toString().trim();
        if (text === '') continue;
        const exchange = readHarEntry(text, `standard input:${place.number}`);
        if (!exchange.isQuestion && !exchange.response) continue;
        const { response, mode } = await replayExchange(
          dataPlane,
          exchange,
          exchange.isQuestion ? (exchange.at ?? Date.now()) : timeOf(exchange.at),
        );
        if (!exchange.isQuestion) continue;
        const body = mode === 'failed' ? undefined : tryParseJson(response.body?.toString());
        const confidence = Number(header(response.headers, 'x-sqoin-confidence') ?? 0);
        await output.write(
          compactJson(fromPlain({ status: response.status, body: body ?? null, confidence })),
        );
        if (!(await output.flush())) return;
      }
    }
  });
}
