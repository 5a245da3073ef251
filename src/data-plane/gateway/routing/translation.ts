import type { Config } from '../../../foundation/config/config.js';
import type { TranslationSettings } from '../../../foundation/config/settings.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { Document } from '../../../foundation/json/document.js';
import { CODECS, type Format } from '../../../foundation/http/codecs/index.js';
import { DEFAULT_MAX_DEPTH, open } from '../../../foundation/json/parse.js';
import type { Json, JsonPath } from '../../../foundation/json/value.js';
import { loadExamples, type Example } from '../../../engines/learner/example.js';
import { learnExampleMapping, type ExampleMapping } from '../../catalog/example-mappings.js';
import type { Mapping } from '../../../engines/mapping/compile.js';
import type { Candidate } from '../../../engines/mapping/fingerprint.js';
import { compileMappingDocument } from '../../../engines/mapping/load.js';
import { loadSchema } from '../../../engines/schema/load.js';
import type { Schema } from '../../../engines/schema/schema.js';
import type { Formats } from '../translation/formats.js';

/** How a route translates one kind of message. */
export interface Translation {
  /** `request`, `response`, or `errors.404` and the like. */
  slot: string;
  /** Where the mapping comes from. `validate` has none, and only converts the format or checks against a schema. */
  method: { written: Candidate[] } | { learned: ExampleMapping } | 'generated' | 'direct' | 'validate';
  formats: Formats;
  from: Schema | undefined;
  to: Schema | undefined;
  /** The examples that the mapping was learned from, or that a written mapping is checked against. */
  examples: readonly Example[];
  instructions: string | undefined;
  needsBody: boolean;
  readsHeaders: boolean;
}

/** The mappings that the configuration spells out. */
export function writtenMappings(translation: Translation | undefined): Mapping[] {
  const method = translation?.method;
  return typeof method === 'object' && 'written' in method
    ? method.written.map(({ mapping }) => mapping)
    : [];
}

/** The examples that the routes will learn from. */
export function exampleSetsIn(config: Config): Example[][] {
  return config.settings.routes.flatMap(({ request, response, errors }, index) => {
    const slots: [JsonPath, TranslationSettings][] = [
      [['request'], request],
      [['response'], response],
      ...Object.entries(errors).map(([status, settings]): [JsonPath, TranslationSettings] => [
        ['errors', status],
        settings,
      ]),
    ];
    return slots
      .filter(([, { examples, mapping }]) => examples !== undefined && mapping === undefined)
      .map(([slot, settings]) => {
        const path = ['routes', index, ...slot];
        return examplesAt(config, path, formatsOf(config, settings, path));
      });
  });
}

/** An entry of `errors` takes from `response` what it does not say itself. */
function formatsOf(config: Config, own: TranslationSettings, path: JsonPath): Formats {
  const [, index, slot] = path;
  const inherited = slot === 'errors' ? config.settings.routes[Number(index)]?.response : undefined;
  const { format = 'json', consumerFormat = 'json', lists, namespaces } = { ...inherited, ...own };
  const place = config.document.at(...path);
  if (own.namespaces && format !== 'xml' && consumerFormat !== 'xml')
    throw place.at('namespaces').mistake('this needs format: xml or consumerFormat: xml');
  const [from, to] = slot === 'request' ? [consumerFormat, format] : [format, consumerFormat];
  if (own.lists && from === 'json' && to === 'json')
    throw place.at('lists').mistake('this is for XML and forms, so it needs format or consumerFormat');
  return { from, to, lists, namespaces };
}

/** An example may give XML or a form as a string, which stands for its tree. */
function examplesAt(config: Config, path: JsonPath, formats: Formats): Example[] {
  const document = config.content(...path, 'examples');
  const treeOf = (value: Json, format: Format, index: number): Json => {
    const text = format === 'json' ? undefined : open(value);
    if (typeof text !== 'string') return value;
    const options = { ...formats, maxDepth: DEFAULT_MAX_DEPTH, contentType: 'text/plain; charset=utf-8' };
    try {
      return CODECS[format].decode(Buffer.from(text), options);
    } catch (error) {
      throw error instanceof SqoinError ? document.mistake(`example ${index + 1}: ${error.message}`) : error;
    }
  };
  return loadExamples(document).map(({ from, to }, index) => ({
    from: treeOf(from, formats.from, index),
    to: treeOf(to, formats.to, index),
  }));
}

export function compileTranslation(
  config: Config,
  settings: TranslationSettings,
  path: JsonPath,
  slot: string,
): { translation: Translation | undefined; serverSchema: Schema | undefined } {
  const isRequest = slot === 'request';
  const schemaOf = (side: 'consumer' | 'server'): Schema | undefined => {
    if (settings[`${side}Schema`] === undefined) return undefined;
    const choice = {
      operation: settings[`${side}Operation`],
      direction: isRequest ? 'request' : 'response',
    } as const;
    return loadSchema(config.content(...path, `${side}Schema`), choice);
  };
  const [consumerSchema, serverSchema] = [schemaOf('consumer'), schemaOf('server')];
  const [from, to] = isRequest ? [consumerSchema, serverSchema] : [serverSchema, consumerSchema];
  const formats = formatsOf(config, settings, path);
  const converts = formats.from !== formats.to;
  const examples = settings.examples === undefined ? [] : examplesAt(config, path, formats);

  const method =
    methodOf(config, settings, path, { slot, from, to, examples }) ?? (converts ? 'validate' : undefined);
  if (!method) return { translation: undefined, serverSchema };
  const translation = {
    slot,
    method,
    formats,
    from,
    to,
    examples,
    instructions: settings.instructions,
    needsBody: true,
    readsHeaders: false,
  };
  const written = writtenMappings(translation);
  // Choosing among several mappings takes the body, whatever they then do with it.
  const needsBody =
    converts || written.length !== 1 || written.some((one) => one.needsBody) || to !== undefined;
  return {
    translation: { ...translation, needsBody, readsHeaders: written.some((one) => one.readsHeaders) },
    serverSchema,
  };
}

function methodOf(
  config: Config,
  settings: TranslationSettings,
  path: JsonPath,
  { slot, from, to, examples }: Pick<Translation, 'slot' | 'from' | 'to' | 'examples'>,
): Translation['method'] | undefined {
  const place = config.document.at(...path);
  const isRequest = slot === 'request';
  if (settings.direct) {
    const direct = place.at('direct');
    if (settings.mapping !== undefined || examples.length > 0)
      throw direct.mistake('a translation has a mapping or is direct, not both');
    if (!to)
      throw direct.mistake(
        `direct translation needs ${isRequest ? 'serverSchema' : 'consumerSchema'}, to check the model's work`,
      );
    if (!config.settings.llm) throw place.mistake('direct translation needs a model; add an llm section');
    return 'direct';
  }
  if (settings.mapping !== undefined) {
    const isList = Array.isArray(settings.mapping);
    const written = [settings.mapping].flat().map((entry, index) => {
      const at = isList ? ['mapping', index] : ['mapping'];
      const mapping = compileMappingDocument(config.content(...path, ...at));
      checkTargets(mapping, isRequest, place.at(...at));
      return { name: typeof entry === 'string' ? entry : `mapping[${index}]`, mapping };
    });
    return { written };
  }
  if (examples.length > 0) return { learned: learnExampleMapping(examples) };
  if (to) return from && from.version !== to.version ? 'generated' : 'validate';
  if (from && isRequest)
    throw place.at('consumerSchema').mistake('this needs a mapping or serverSchema beside it');
  return undefined;
}

function checkTargets({ targets }: Mapping, isRequest: boolean, place: Document): void {
  const misplaced = targets.find(({ origin }) =>
    (isRequest ? ['status'] : ['path', 'query']).includes(origin),
  );
  if (misplaced)
    throw place.mistake(`a ${isRequest ? 'request' : 'response'} has no $${misplaced.origin} to write`);
}
