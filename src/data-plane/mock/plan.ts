import type { Config } from '../../foundation/config/config.js';
import type { DummySettings } from '../../foundation/config/dummy-settings.js';
import { Document } from '../../foundation/json/document.js';
import type { JsonPath } from '../../foundation/json/value.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import { loadMapping } from '../../engines/mapping/load.js';
import { extractSchema } from '../../engines/schema/extract.js';
import type { Schema } from '../../engines/schema/schema.js';
import { asOpenApi } from '../../engines/schema/short-api.js';
import { Api } from './api.js';
import { bodySchema, type BodySchema } from './body-schema.js';

/** One `dummy` section, checked and ready to answer from. */
export interface MockPlan {
  readonly api: Api | undefined;
  readonly template: Mapping | undefined;
  /** The route's own, which takes the place of the spec's for a success. */
  readonly schema: BodySchema | undefined;
  readonly status: number | undefined;
  readonly seed: number;
  readonly useModel: boolean;
}

/** `path` is the place of the section in the config. `specFile` takes the place of `settings.spec`. */
export function compileMockPlan(
  config: Config,
  path: JsonPath,
  settings: DummySettings,
  responseSchema: Schema | undefined,
  specFile?: string,
): MockPlan {
  const content = (key: 'spec' | 'template') =>
    settings[key] === undefined ? undefined : config.content(...path, key);
  const spec = specFile === undefined ? content('spec') : Document.read(specFile);
  const template = content('template');
  return {
    api: spec?.blame(() => new Api(asOpenApi(spec.value))),
    template: template && loadMapping(template),
    schema: responseSchema && config.document.at(...path).blame(() => fromRoute(responseSchema)),
    status: settings.status,
    seed: settings.seed,
    useModel: settings.useModel,
  };
}

/** Values are made from the schema in one dialect, and checked against it was written. */
function fromRoute(schema: Schema): BodySchema {
  const { definition } = schema;
  return bodySchema(extractSchema(definition, definition, 'response', { keepExamples: true }), schema);
}
