// Renders a body in the shape of the best recording, taking each field from where the recordings got theirs.
import { isRead } from '../../../foundation/http/message.js';
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { canonicalText, normalizeName } from '../parsed-request.js';
import { idKeyOf, isUniqueId } from '../ids.js';
import { coerceLike, coerceDeep } from './substitutions.js';
import { PROBABILITY, ConfidenceTally } from './confidence.js';
import { ScalarRenderer } from './scalars.js';
import { findInputSource, type InputSource } from './input-source.js';
import { changesAsSideEffect, childField, isTrivial, sentMember } from './field-context.js';
import type { FieldSample, RenderOptions, FieldContext, FieldInputs } from './field-context.js';

export class Renderer {
  readonly tally = new ConfidenceTally();
  private readonly scalars: ScalarRenderer;

  constructor(private readonly options: RenderOptions) {
    this.scalars = new ScalarRenderer(options, this.tally);
  }

  /** Renders one field. A result of undefined leaves the field out. */
  render(field: FieldContext): Json | undefined {
    const template = field.samples.find(({ value }) => value !== undefined)?.value;
    if (template === undefined) return this.withoutRecording(field);
    const isContainer = !isTrivial(template) && asText(template) === undefined;
    const source = this.findInputSource(field);
    const given = source && this.options.request.inputs.get(source.inputPath);
    if (source && given !== undefined && (!isContainer || canonicalText(given) !== canonicalText(template))) {
      const text = asText(given);
      const value = text !== undefined && source.recase ? source.recase(text) : coerceDeep(given, template);
      return this.tally.add(value, source.hits > 1 ? PROBABILITY.sent : PROBABILITY.substituted);
    }
    if (source && given === undefined) return this.whenNotSent(field, source.inputPath);
    if (asObject(template) && this.staysObject(field)) return this.object(field, template);
    if (asObject(template) && changesAsSideEffect(field, this.options.request))
      return this.object({ ...field, known: undefined }, template);
    if (isContainer && asList(template)) return this.list(field, asList(template) ?? []);
    return this.scalars.render(field, template);
  }

  /** Finds the input that the field copies. A stored value wins over a path segment, and in a read over any input. */
  private findInputSource(field: FieldContext): InputSource | undefined {
    const { request } = this.options;
    if (field.known !== undefined && isRead(request.method)) return undefined;
    const source = findInputSource(field, request);
    return field.known !== undefined && source?.inputPath.startsWith('/') ? undefined : source;
  }

  private withoutRecording({ sent, known }: FieldInputs): Json | undefined {
    const [members, old] = [asObject(sent), asObject(known)];
    if (members && old) {
      const inner = (key: string) =>
        this.withoutRecording({ sent: sentMember(sent, key), known: old.get(key) });
      return new Map([...old.keys()].map((key) => [key, inner(key) ?? null]));
    }
    if (sent !== undefined) return this.tally.add(coerceLike(sent, known), PROBABILITY.assumed);
    return known === undefined ? undefined : this.tally.add(known, PROBABILITY.known);
  }

  /** The recordings copied this field from an input that the current request lacks. */
  private whenNotSent(field: FieldContext, inputPath: string): Json | undefined {
    if (field.known !== undefined || field.sent !== undefined) return this.withoutRecording(field);
    const samples = field.samples.filter(({ recording }) => !recording.request.inputs.has(inputPath));
    if (samples[0]) return samples[0].value === undefined ? undefined : this.render({ ...field, samples });
    if (this.options.isOtherEndpoint) return undefined;
    const template = field.samples[0]?.value;
    if (isTrivial(template)) return this.tally.add(template ?? null, PROBABILITY.assumed / 2);
    return this.tally.add(
      asList(template) ? [] : asObject(template) ? new Map() : null,
      PROBABILITY.assumed / 2,
    );
  }

  private staysObject({ sent, known }: FieldContext): boolean {
    if (known === undefined || sent !== undefined) return true;
    return asObject(known) !== undefined || isUniqueId(asText(known) ?? '');
  }

  private object(given: FieldContext, template: Json): Json {
    const field = this.withOwnRecord(given, template);
    const { sent, known, samples } = field;
    const { isOtherEndpoint, request } = this.options;
    const shown = samples.filter(({ value }) => asObject(value));
    const share = (key: string, among = shown) =>
      among.filter(({ value }) => memberOf(value, key) !== undefined).length / Math.max(1, among.length);
    const isKnown = asObject(known) !== undefined;

    const keys = new Set(asObject(template)?.keys());
    for (const key of keys) {
      const isHad = sentMember(sent, key) !== undefined || memberOf(known, key) !== undefined;
      const isCommon =
        share(key) >= (isOtherEndpoint ? 0.7 : 1) &&
        (shown.length > 1 || (!isOtherEndpoint && field.path.split('.').length <= 2));
      const isAnothersPart =
        isOtherEndpoint &&
        field.path !== '.' &&
        asText(memberOf(template, key)) === undefined &&
        key !== 'attributes';
      if (!isHad && (!isCommon || isAnothersPart) && (isOtherEndpoint || isKnown)) keys.delete(key);
    }
    // If the recorded responses omit a field that their entities have, this endpoint does not return that field.
    const isHidden = (key: string) =>
      !isOtherEndpoint &&
      shown.some((sample) => memberOf(sample.known, key) !== undefined) &&
      share(key) === 0;
    // An embedded record shows only the fields that it had in the recording.
    for (const key of known === given.known ? (asObject(known)?.keys() ?? []) : [])
      if (!isHidden(key)) keys.add(key);
    const taken = new Set([...keys].map(normalizeName));
    for (const [key, value] of asObject(sent) ?? []) {
      const alike = shown.filter((sample) => sentMember(sample.sent, key) !== undefined);
      const isEchoed = alike.length > 0 ? share(key, alike) > 0.5 : share(key) > 0 || this.echoes(shown);
      if (isEchoed && !taken.has(normalizeName(key)) && !request.segments.includes(asText(value) ?? '/'))
        keys.add(key);
    }

    // The id is rendered first, because other fields, such as links, may contain it.
    const idKey = idKeyOf(template) ?? '';
    const values = new Map(
      [...keys]
        .sort((a, b) => Number(b === idKey) - Number(a === idKey))
        .map((key) => [key, this.render(childField(field, key))]),
    );
    return new Map([...keys].flatMap((key) => this.member(key, values.get(key), keys)));
  }

  /** In `{ "type": "card", "card": {…} }` the type names a member. Another type renames that member and empties it. */
  private member(key: string, value: Json | undefined, siblings: ReadonlySet<string>): [string, Json][] {
    const renamed =
      asObject(value) && siblings.has('type')
        ? asText(this.options.substitutions.forValue(key, 'type'))
        : undefined;
    if (renamed === undefined || renamed === key) return value === undefined ? [] : [[key, value]];
    return siblings.has(renamed) ? [] : [[renamed, new Map()]];
  }

  /** A nested object may be a record in its own right. If so, its fields come from its own entity. */
  private withOwnRecord(field: FieldContext, template: Json): FieldContext {
    const { substitutions, entityOf, request } = this.options;
    const idKey = idKeyOf(template);
    const own = memberOf(template, idKey ?? '');
    if (idKey === undefined || own === undefined || asObject(field.known)) return field;
    const source = findInputSource(childField(field, idKey), request);
    const id = [
      field.sent,
      field.known,
      source && request.inputs.get(source.inputPath),
      substitutions.forValue(own, idKey),
    ]
      .map(asText)
      .find(Boolean);
    if (id === undefined) return field;
    const known = entityOf(id)?.fields;
    if (known === undefined) return { ...field, sent: asObject(field.sent) ?? new Map([[idKey, id]]), known };
    const samples = field.samples.map((sample) => ({ ...sample, known: undefined }));
    return { ...field, sent: asObject(field.sent), known, samples };
  }

  /** Whether the recorded responses echo the fields that their requests sent in this object. */
  private echoes(samples: readonly FieldSample[]): boolean {
    const results = samples.flatMap(({ sent, value }) =>
      [...(asObject(sent)?.keys() ?? [])].map((key) => sentMember(value, key) !== undefined),
    );
    if (results.length === 0)
      return this.options.isOtherEndpoint || samples.every(({ value }) => isTrivial(value));
    return results.filter(Boolean).length >= results.length * (this.options.isOtherEndpoint ? 0.5 : 1);
  }

  private list(field: FieldContext, template: readonly Json[]): Json {
    const { sent, known, samples } = field;
    if (known !== undefined && sent === undefined && !changesAsSideEffect(field, this.options.request))
      return this.tally.add(known, PROBABILITY.known);
    const followsRequest = samples.some(
      (sample) => asList(sample.sent)?.length === asList(sample.value)?.length,
    );
    const length = (followsRequest ? asList(sent)?.length : undefined) ?? template.length;
    const isUsualLength = samples.slice(1).some(({ value }) => asList(value)?.length === template.length);
    if (this.options.isUnseen && !isUsualLength) {
      this.tally.unknown.push(field.path);
      return this.tally.add([], PROBABILITY.unknown);
    }
    return Array.from({ length }, (_, index) => {
      const item = childField(field, index);
      // Items beyond the recorded list's length use its first item as their template.
      return (
        this.render(index < template.length ? item : { ...item, samples: childField(field, 0).samples }) ??
        null
      );
    });
  }
}
