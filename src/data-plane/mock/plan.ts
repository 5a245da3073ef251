import type { Config } from '../../foundation/config/config.js';
import type { DummySettings } from '../../foundation/config/dummy-settings.js';
import { Document } from '../../foundation/json/document.js';
import type { JsonPath } from '../../foundation/json/value.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import { compileMappingDocument } from '../../engines/mapping/load.js';
import { extractSchema } from '../../engines/schema/extract.js';
import type { Schema } from '../../engines/schema/schema.js';
import { asOpenApi } from '../../engines/schema/short-api.js';
import { ApiSpec } from './api-spec.js';
import { bodySchema, type BodySchema } from './body-schema.js';

/** One `dummy` section, checked and ready to answer from. */
export interface MockPlan {
  readonly api: ApiSpec | undefined;
  readonly template: Mapping | undefined;
  /** The route's response schema, which replaces the spec's for a successful response. */
  readonly schema: BodySchema | undefined;
  readonly status: number | undefined;
  readonly seed: number;
  /** Whether requests are validated against the spec. */
  readonly validate: boolean;
  /** How many sample records a collection starts with. */
  readonly samples: number;
  readonly useModel: boolean;
  /** The origins whose pages may call the mock. Without a list, all may. */
  readonly allowOrigins: readonly string[] | undefined;
}

/** `path` locates the `dummy` section in the config. `specFile`, if given, replaces `settings.spec`. */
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
    api: spec?.withLocation(() => new ApiSpec(asOpenApi(spec.value))),
    template: template && compileMappingDocument(template),
    schema: responseSchema && config.document.at(...path).withLocation(() => fromRoute(responseSchema)),
    status: settings.status,
    seed: settings.seed,
    validate: settings.validate,
    samples: settings.samples,
    useModel: settings.useModel,
    allowOrigins: settings.allowOrigins,
  };
}

/** Values are generated from a normalised copy of the schema, and validated against the original. */
function fromRoute(schema: Schema): BodySchema {
  const { definition } = schema;
  return bodySchema(extractSchema(definition, definition, 'response', { keepExamples: true }), schema);
}
