import { isRead } from '../../../foundation/http/message.js';
import { asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { canonicalText, type ParsedRequest } from '../parsed-request.js';
import { parseTimestamp, formatTimestampLike } from '../timestamps.js';
import { generateIdLike, recordIdOf, isIdKey, isUniqueId } from '../ids.js';
import { coerceLike, coerceDeep } from './substitutions.js';
import { PROBABILITY, type ConfidenceTally } from './confidence.js';
import {
  changesAsSideEffect,
  isTrivial,
  type FieldSample,
  type RenderOptions,
  type FieldContext,
} from './field-context.js';
import { consensusValue } from './consensus.js';

const CLOCK_SLACK_MS = 5000;

/** Fills one scalar from the first that applies: request, entity, clock, substitution, new id, consensus. */
export class ScalarRenderer {
  private readonly fresh = new Map<string, Json>();

  constructor(
    private readonly options: RenderOptions,
    private readonly tally: ConfidenceTally,
  ) {}

  render(field: FieldContext, template: Json): Json {
    const { sent, known, key } = field;
    const { substitutions, request } = this.options;
    const samples = field.samples.filter(({ value }) => value !== undefined);
    const isIgnored = samples.some(
      (sample) => sample.sent !== undefined && canonicalText(sample.sent) !== canonicalText(sample.value),
    );
    if (sent !== undefined && !isIgnored) {
      const typed = samples.find(({ value }) => !isTrivial(value))?.value ?? known ?? template;
      return this.tally.add(coerceDeep(sent, typed), PROBABILITY.assumed);
    }

    const isTouched =
      !isRead(request.method) &&
      /^(\.attributes)?\.[^.]*(updated|modified)[^.]*$/i.test(field.path) &&
      parseTimestamp(known) !== undefined;
    if (known !== undefined && !isTouched && !changesAsSideEffect(field, request)) {
      // The entity may hold an expanded object where this endpoint returns only its id.
      const id = kindOf(template) === 'string' ? recordIdOf(known) : undefined;
      return this.tally.add(
        id ?? (kindOf(template) === 'null' ? known : coerceLike(known, template)),
        PROBABILITY.known,
      );
    }
    const moment = this.options.isUnseen ? undefined : this.byClock(samples);
    if (moment !== undefined) return this.tally.add(formatTimestampLike(template, moment), PROBABILITY.clock);
    if (isTouched && known !== undefined)
      return this.tally.add(formatTimestampLike(known, this.options.now), PROBABILITY.clock);

    const templateText = canonicalText(template);
    const agreeing = samples.filter(({ value }) => canonicalText(value) === templateText);
    const isConstant = agreeing.length === samples.length && samples.length > 2;
    const substituted = isTrivial(template)
      ? undefined
      : (substitutions.forValue(template, key) ??
        substitutions.inText(kindOf(template) === 'string' ? (asText(template) ?? '') : ''));
    // The recording's entity already reflects its write, so a substitution may just give this entity's old value.
    const isOld = known !== undefined && canonicalText(substituted) === canonicalText(known);
    const isUnrelated = () =>
      isConstant && samples.some(({ recording }) => !this.mentions(recording.request, template));
    if (substituted !== undefined && !isOld && !isUnrelated()) {
      return this.tally.add(
        substituted,
        this.fresh.has(asText(template) ?? '') ? PROBABILITY.fresh : PROBABILITY.substituted,
      );
    }
    if (this.isOwnId(field, template, agreeing.length, samples.length))
      return this.makeId(template, samples, field.path);
    return this.byConsensus(field, samples);
  }

  private mentions(request: ParsedRequest, value: Json): boolean {
    const text = asText(value) ?? '';
    return [...request.inputs.values()].some(
      (input) => (asText(input)?.length ?? 0) > 2 && text.includes(asText(input) ?? ''),
    );
  }

  /** Predicts a timestamp as the current time plus the offset that the recordings agree on, such as an expiry's hour. */
  private byClock(samples: readonly FieldSample[]): number | undefined {
    const offsets = samples.map(({ value, recording }) => (parseTimestamp(value) ?? NaN) - recording.clock);
    const [first = NaN] = offsets;
    const alike = offsets
      .filter((offset) => Math.abs(offset - first) <= CLOCK_SLACK_MS)
      .sort((a, b) => a - b);
    if (Math.abs(first) <= CLOCK_SLACK_MS)
      return this.options.now + Math.max(0, alike[alike.length >> 1] ?? 0);
    const areDistinct = new Set(samples.map(({ value }) => asText(value))).size > 1;
    return alike.length > 1 && areDistinct
      ? this.options.now + Math.round(first / 60_000) * 60_000
      : undefined;
  }

  private isOwnId({ key, path }: FieldContext, template: Json, agreeing: number, all: number): boolean {
    if (this.options.isUnseen || isRead(this.options.request.method) || agreeing > 1 || isTrivial(template))
      return false;
    if (path === `.${this.options.idKey ?? ''}`) return true;
    const isUnique = isUniqueId(asText(template) ?? '');
    if (isIdKey(key) && path === `.${key}` && (all > 1 || key.length <= 4 || !isUnique)) return true;
    return all > 1 && isUnique && !this.options.substitutions.lacksCounterpart(template);
  }

  private makeId(template: Json, samples: readonly FieldSample[], path: string): Json {
    const recordedIds = samples.flatMap(({ value }) => (isTrivial(value) ? [] : [value ?? null]));
    const id = generateIdLike(recordedIds, this.options.seed + path);
    this.fresh.set(asText(template) ?? '', id);
    this.options.substitutions.addId(template, id);
    this.tally.freshIds.push(asText(id) ?? '');
    return this.tally.add(id, PROBABILITY.fresh);
  }

  private byConsensus({ key, path }: FieldContext, samples: readonly FieldSample[]): Json {
    const consensus = consensusValue(key, samples, this.options);
    if (consensus) return this.tally.add(consensus.value, consensus.probability);
    this.tally.unknown.push(path);
    return this.tally.add(null, PROBABILITY.unknown);
  }
}
