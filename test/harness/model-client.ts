import { Model } from '../../src/engines/llm/model.js';
import { FieldClassifier } from '../../src/engines/privacy/field-classifier.js';
import { settingsSchema } from '../../src/foundation/config/settings.js';
import { EmbeddedStore } from '../../src/foundation/store/embedded/store.js';
import { createMetrics } from '../../src/foundation/telemetry/metrics.js';
import { atEnd, tempFolder } from './cleanup.js';

/** Builds Sqoin's client for a model from an `llm` section, in this process. */
export async function connect(llm, { store = undefined, maxPromptBytes = 65536 } = {}) {
  store ??= await EmbeddedStore.open(tempFolder());
  atEnd(() => store.close());
  const metrics = createMetrics();
  const { llm: settings, privacy } = settingsSchema.parse({ llm });
  const model = new Model({ settings, apiKey: 'the-key', maxPromptBytes, store, metrics });
  return { model, classifier: new FieldClassifier(privacy), metrics, store };
}
