import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../foundation/config/config.js';
import type { Model } from '../engines/llm/model.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import { openStore } from '../foundation/store/open.js';
import { createLog } from '../foundation/telemetry/log.js';
import { createMetrics, type Metrics } from '../foundation/telemetry/metrics.js';
import { buildModel } from './data-plane.js';

/** The configuration's model for the length of one command. Its token budget is its own, in a store that is thrown away. */
export async function withModel<T>(
  config: Config,
  use: (llm: { model: Model; classifier: FieldClassifier } | undefined, metrics: Metrics) => Promise<T>,
): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'sqoin-model-'));
  const store = await openStore(folder, createLog('warn'));
  try {
    const metrics = createMetrics();
    const model = buildModel(config, store, metrics);
    return await use(model && { model, classifier: new FieldClassifier(config.settings.privacy) }, metrics);
  } finally {
    await store.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
