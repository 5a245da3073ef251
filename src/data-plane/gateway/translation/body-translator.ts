import type { Limits } from '../../../foundation/config/settings.js';
import { withDeadline } from '../../../foundation/util/deadline.js';
import { SqoinError, codeOf } from '../../../foundation/util/errors.js';
import { decodeBody, encodeBody } from '../../../foundation/http/encoding.js';
import { contentTypeOf, mediaType } from '../../../foundation/http/media.js';
import type { HeaderMap, HttpResponse } from '../../../foundation/http/message.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Catalog } from '../../catalog/catalog.js';
import { translateDirectly } from '../../../engines/learner/direct.js';
import type { MappingCache } from '../../catalog/mapping-cache.js';
import { effectiveMapping } from '../../catalog/example-mappings.js';
import type { Model } from '../../../engines/llm/model.js';
import type { EnvelopeEdit } from '../../../engines/mapping/block.js';
import type { Mapping } from '../../../engines/mapping/compile.js';
import type { Candidate } from '../../../engines/mapping/fingerprint.js';
import type { Envelope } from '../../../engines/mapping/scope.js';
import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import { chooseMapping } from './choose-mapping.js';
import { applyAccountably, type LossPolicy } from './data-loss.js';
import { isPlainMessage, readBody, writeBody } from './formats.js';
import { MAX_INLINE_STEPS, isHeavy, isSlowToConvert, mapInThread, noteHeavy } from './heavy-mappings.js';
import { applyRepair, type Repair } from './repair.js';
import type { Route } from '../routing/routes.js';
import { writtenMappings, type Translation } from '../routing/translation.js';

export interface BodyTranslatorOptions {
  limits: Limits;
  classifier: FieldClassifier;
  model: Model | undefined;
  mappings: MappingCache;
  catalog: Catalog;
}

export interface TranslationInput {
  route: Route;
  translation: Translation;
  /** A drift repair runs before the translation, on a body that shows the change which it undoes. */
  repair?: Repair | undefined;
  headers: HeaderMap;
  /** The body as it is on the wire. Without one, only the path, query, headers and status are translated. */
  body: Buffer | undefined;
  isBodyExpected: boolean;
  loss: LossPolicy;
  envelope: Envelope;
  /** Called before a wait on the model, with how long that may take. */
  onWait: (timeoutMs: number) => void;
}

export interface Translated {
  /** The new body has the input's `content-encoding`. It is absent when the body needs no change. */
  body?: Buffer;
  /** The label of the new body. */
  contentType?: string;
  edits: readonly EnvelopeEdit[];
  version?: string;
  /** The paths of the data that the mapping dropped without approval. */
  unknown?: readonly string[] | undefined;
  repaired?: { version: string; shape: string[] } | undefined;
}

type Method = Translation['method'];
type Converted = { body: Json } & Omit<Translated, 'body'>;

interface Work {
  bytes: Buffer;
  source: Json;
  /** The source after any repair. */
  restored: Json;
  maxBytes: number;
}

/** A mapping may repeat parts of its input, but not without bound. */
const MAX_GROWTH = 4;
/** The time that Envoy is asked to allow for the mapping thread, which may have a queue. */
const THREAD_TIMEOUT_MS = 30_000;

/** Takes one body from wire bytes to wire bytes: decode, parse, map, validate, encode. */
export class BodyTranslator {
  constructor(private readonly options: BodyTranslatorOptions) {}

  async translate(input: TranslationInput): Promise<Translated> {
    const { translation, headers } = input;
    const { limits } = this.options;
    // Each await costs more than the mapping of a small body, so the usual case has none.
    const isEncoded = headers.has('content-encoding');
    const wire = translation.needsBody ? input.body : undefined;
    const decoded = wire && isEncoded ? await decodeBody(wire, headers, limits.maxDecompressedBytes) : wire;
    if (!decoded?.length) {
      const translated = this.translateEnvelope(input);
      // Leaving the body out must not be a way past the fields that a schema requires.
      if (input.isBodyExpected && !translated.body) validate(translation, new Map(), input.loss.isPartial);
      return translated;
    }

    const maxBytes = Math.max(limits.maxBodyBytes, decoded.length) * MAX_GROWTH;
    const isSlow = isSlowToConvert(translation.formats, decoded.length) && !passesUnmapped(decoded, input);
    const candidates = isSlow ? this.candidatesFor(input) : undefined;
    if (candidates) return this.translateInThread(candidates, decoded, maxBytes, input);

    const source = this.parse(decoded, input);
    if (source === undefined) return this.translateEnvelope(input);
    const { body: restored, repaired } = applyRepair(
      input.repair,
      source,
      limits.maxMappingSteps,
      input.loss.isAllowed,
    );
    const { method } = translation;
    const converter =
      typeof method === 'object'
        ? this.mappingFor(method, restored, input)
        : await this.bySchemas(method, restored, input);
    const work = { source, restored, bytes: decoded, maxBytes };
    const converted = 'apply' in converter ? this.applyInline(converter, work, input) : converter;
    if ('apply' in converted) return this.translateInThread(only(converted), decoded, maxBytes, input);
    const { body, contentType, edits, unknown } = finish(converted, work, input);
    return {
      body: body && isEncoded ? await encodeBody(body, headers) : body,
      contentType,
      edits,
      unknown,
      version: converter.version,
      repaired,
    };
  }

  /** Returns the mapping unapplied if it would block the event loop for long. */
  private applyInline(
    mapping: Mapping,
    { source, restored, bytes }: Work,
    { translation, envelope, loss }: TranslationInput,
  ): Converted | Mapping {
    const { maxMappingSteps } = this.options.limits;
    // The thread gets the original bytes, so a repaired body has to be mapped here.
    const canMove = restored === source;
    if (canMove && isHeavy(mapping, translation.to, bytes.length)) return mapping;
    const maxSteps = canMove ? Math.min(maxMappingSteps, MAX_INLINE_STEPS) : maxMappingSteps;
    try {
      return applyAccountably(mapping, restored, loss, { envelope, maxSteps });
    } catch (error) {
      if (codeOf(error) !== 'MAPPING_TOO_COSTLY' || maxSteps === maxMappingSteps) throw error;
      noteHeavy(mapping, bytes.length);
      return mapping;
    }
  }

  private async translateInThread(
    candidates: readonly Candidate[],
    body: Buffer,
    maxBytes: number,
    input: TranslationInput,
  ): Promise<Translated> {
    const { route, translation, headers, envelope, loss, onWait } = input;
    onWait(THREAD_TIMEOUT_MS);
    const { maxMappingSteps: maxSteps, maxDepth } = this.options.limits;
    const { violation, ...mapped } = await mapInThread({
      route: route.name,
      candidates,
      schema: translation.to,
      body,
      formats: translation.formats,
      contentType: contentTypeOf(headers),
      envelope,
      loss,
      maxSteps,
      maxDepth,
      maxBytes,
    });
    refuseIf(translation, violation);
    const isEncoded = headers.has('content-encoding');
    return {
      ...mapped,
      body: mapped.body && isEncoded ? await encodeBody(mapped.body, headers) : mapped.body,
    };
  }

  /** A request with no body is mapped as `{}` if its path, query or headers matter to the mapping. */
  private translateEnvelope({ translation, envelope, headers }: TranslationInput): Translated {
    const mapping = writtenMappings(translation).find(
      ({ needsBody, usesEnvelope }) => !needsBody || (translation.slot === 'request' && usesEnvelope),
    );
    if (!mapping) return { edits: [] };
    const { body, edits } = mapping.apply(new Map(), {
      envelope,
      maxSteps: this.options.limits.maxMappingSteps,
    });
    if (body instanceof Map && body.size === 0) return { edits, version: mapping.version };
    validate(translation, body);
    const written = writeBody(translation.formats, body, { contentType: contentTypeOf(headers) });
    return { ...written, edits, version: mapping.version };
  }

  /** Returns nothing for a response that is a plain message, which passes as it is. */
  private parse(bytes: Buffer, input: TranslationInput): Json | undefined {
    const { translation, headers } = input;
    try {
      return readBody(translation.formats, bytes, contentTypeOf(headers), this.options.limits.maxDepth);
    } catch (error) {
      if (passesUnmapped(bytes, input)) return undefined;
      throw error;
    }
  }

  /** Returns the mappings to choose from, or nothing where a model has to see the body first. */
  private candidatesFor({ route, translation }: TranslationInput): readonly Candidate[] | undefined {
    const { method, slot } = translation;
    if (typeof method === 'string') return method === 'validate' ? [] : undefined;
    return 'written' in method
      ? method.written
      : only(effectiveMapping(this.options.catalog, route.name, slot, method.learned));
  }

  private mappingFor(
    method: Extract<Method, object>,
    source: Json,
    { route, translation }: TranslationInput,
  ): Mapping {
    return 'written' in method
      ? chooseMapping(method.written, source)
      : effectiveMapping(this.options.catalog, route.name, translation.slot, method.learned);
  }

  /** Returns a generated mapping, or the finished body where the method uses no mapping. */
  private async bySchemas(
    method: Extract<Method, string>,
    source: Json,
    input: TranslationInput,
  ): Promise<Mapping | Converted> {
    const { route, translation, onWait } = input;
    const { slot, from, to, instructions } = translation;
    const { model, mappings, classifier } = this.options;
    if (method === 'validate' || !to) return { body: source, edits: [] };

    const task = { from, to, instructions };
    const beforeWait = (waitMs: number): void => {
      // A caller's mistake must not cost tokens. A response that has drifted is still worth a try.
      const violation = slot === 'request' ? from?.violation(source, input.loss.isPartial) : undefined;
      if (violation)
        throw new SqoinError('INVALID_REQUEST', `the body does not fit the consumer's schema: ${violation}`);
      onWait(waitMs);
    };
    if (method === 'generated' || !model) {
      const { policy } = route.settings;
      const lookup = { route: route.name, slot, policy, task, payload: source, onMiss: beforeWait };
      return mappings.get(lookup);
    }

    const { waitMs } = model.settings;
    beforeWait(waitMs);
    const body = await withDeadline(
      waitMs,
      () => new SqoinError('MODEL_FAILED', `the model did not finish within llm.waitMs (${waitMs})`),
      (signal) => translateDirectly(model, classifier, task, source, signal),
    );
    return { body, edits: [], version: 'direct' };
  }
}

const only = (mapping: Mapping): Candidate[] => [{ name: 'mapping', mapping }];

const passesUnmapped = (bytes: Buffer, { translation, headers }: TranslationInput): boolean =>
  translation.slot === 'response' && isPlainMessage(translation.formats, bytes, mediaType(headers));

function finish(
  { body, edits, unknown }: Converted,
  { source, bytes: original, maxBytes }: Work,
  { translation, headers, loss }: TranslationInput,
): Translated {
  const { formats } = translation;
  const written =
    body === source && formats.from === formats.to
      ? undefined
      : writeBody(formats, body, { contentType: contentTypeOf(headers), original, maxBytes });
  validate(translation, body, loss.isPartial);
  return { body: written?.body, contentType: written?.contentType, edits, unknown };
}

/** Throws if a recorded response does not fit today's schema. XML and forms have lost the types that it would check. */
export function validateRecorded(translation: Translation, { headers, body }: HttpResponse): void {
  const { formats, to: schema } = translation;
  if (!schema || formats.to !== 'json' || !body?.length) return;
  if (isPlainMessage(formats, body, mediaType(headers))) return;
  validate(translation, readBody({ ...formats, from: 'json' }, body, contentTypeOf(headers), Infinity));
}

function validate(translation: Translation, output: Json, isPartial = false): void {
  refuseIf(translation, translation.to?.violation(output, isPartial));
}

function refuseIf({ slot }: Translation, violation: string | undefined): void {
  if (violation === undefined) return;
  const side = slot === 'request' ? 'server' : 'consumer';
  throw new SqoinError('SCHEMA_VIOLATION', `the result does not fit the ${side}'s schema: ${violation}`);
}
