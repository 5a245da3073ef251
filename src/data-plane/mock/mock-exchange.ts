import { STATUS_CODES } from 'node:http';
import { unescape } from 'node:querystring';
import { SqoinError } from '../../foundation/util/errors.js';
import { isJson } from '../../foundation/http/media.js';
import { isSuccess } from '../../foundation/http/message.js';
import { REST } from '../../foundation/http/path-template.js';
import { queryAsJson, splitTarget } from '../../foundation/http/query.js';
import { withoutLastSlash } from '../../foundation/http/spec-path.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Model } from '../../engines/llm/model.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Secrets } from '../../engines/privacy/secrets.js';
import { generateValue } from '../../engines/schema/fake-data/generate.js';
import type { SeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import type { OperationMatch } from './api-spec.js';
import { Rejection, type MockAnswer, type MockCall } from './call.js';
import { BodyComposer } from './composer.js';
import { CrudHandler, type CrudAnswer, type ResponsePlan } from './crud-handler.js';
import { declaredErrorBody, errorAnswer, headerText } from './error-body.js';
import { pageHeaders } from './lists/envelope.js';
import { undeclaredParameters } from './lists/parameters.js';
import type { ListQuery } from './lists/selection.js';
import { merge } from './merge.js';
import { writeByModel } from './model-body.js';
import { bestAccepted, negotiate, preferenceOf, type Preference } from './negotiation.js';
import type { MockPlan } from './plan.js';
import { resourceByGuess, resourceInSpec, type Resource } from './resource.js';
import { declaredHeaders } from './response-headers.js';
import type { Representation } from './responses.js';
import type { MockState } from './state.js';
import { render } from './template.js';

export interface MockExchangeOptions {
  plan: MockPlan;
  call: MockCall;
  match: OperationMatch | undefined;
  state: MockState;
  random: SeededRandom;
  classifier: FieldClassifier;
  model: Model | undefined;
  deadlineMs: number;
}

const WITHOUT_BODY = [204, 205, 304];

/** Answers one request: it validates it, chooses a response as the spec and `Prefer` say, and has the body made. */
export class MockExchange {
  private call: MockCall;
  private preference: Preference = {};
  /** Says which part of the spec could not be read and was passed over. */
  private warning: string | undefined;
  private readonly resource: Resource;
  private readonly secrets: Secrets;
  private readonly path: Map<string, string>;
  private readonly query: Map<string, Json>;

  constructor(private readonly options: MockExchangeOptions) {
    const { plan, call, match, classifier } = options;
    const target = splitTarget(call.target);
    const encoded = [...call.parameters, ...(match?.parameters ?? [])].filter(([name]) => name !== REST);
    this.call = call;
    this.path = new Map(encoded.map(([name, value]) => [name, unescape(value)]));
    this.query = queryAsJson(target.query);
    this.resource =
      plan.api && match
        ? resourceInSpec(plan.api, match)
        : resourceByGuess(call.method, withoutLastSlash(target.path), call.parameters);
    this.secrets = new Secrets(classifier);
    this.secrets.learnQuery(target.query);
    this.secrets.learnJson(this.path);
  }

  async answer(): Promise<MockAnswer> {
    const { page, ...answer } = await this.respond().catch((error: unknown): CrudAnswer => {
      if (error instanceof Rejection) return this.rejected(error);
      throw error;
    });
    const { random, plan } = this.options;
    const declared = this.responses?.for(answer.status).headers ?? [];
    const key = `${plan.seed}:${this.resource.own.path}`;
    const headers = {
      ...this.unlessUnreadable(() => declaredHeaders(random, declared, { key, page })),
      ...(page && pageHeaders(page)),
      ...this.appliedPreference(answer.status),
      ...(this.warning !== undefined && { 'x-sqoin-warning': headerText(this.warning) }),
      ...answer.headers,
    };
    return Object.keys(headers).length > 0 ? { ...answer, headers } : answer;
  }

  private get responses() {
    return this.options.match?.endpoint.responses;
  }

  private async respond(): Promise<CrudAnswer> {
    this.preference = preferenceOf(this.call.headers, this.responses);
    const { status, example } = this.preference;
    // A developer who asks for an error wants to see that error, whatever else is wrong with the request.
    if (status === undefined || status < 400) this.validate();
    if (status !== undefined && (status >= 400 || example !== undefined))
      return this.preferred(status, example);

    const { call, resource, secrets } = this;
    const requests = this.options.match?.endpoint.requests;
    secrets.learnJson(call.body ?? null);
    return new CrudHandler({
      call,
      resource,
      secrets,
      state: this.options.state,
      listQuery: () => this.listQuery(),
      readOnlyFields: () => this.unlessUnreadable(() => requests?.readOnlyFields(resource.noun)) ?? [],
      exampleRecord: () => this.unlessUnreadable(() => this.exampleRecord()),
      planResponse: (input) => this.planResponse(input),
      improve: (plan, draft) => this.improve(plan, draft),
    }).answer();
  }

  private validate(): void {
    const { plan, match } = this.options;
    const { call } = this;
    if (!match) return;
    const { requests } = match.endpoint;
    const body = plan.validate
      ? this.unlessUnreadable(() => requests.check(call, match.parameters))
      : undefined;
    if (call.syntaxError) throw requests.malformed(call.syntaxError);
    if (body !== undefined) this.call = { ...call, body };
  }

  /** Gives a named example as it is written, or an error. Neither reads or changes the stored records. */
  private preferred(status: number, name: string | undefined): MockAnswer {
    const offers = (this.responses?.for(status).representations ?? []).filter(
      ({ examples }) => name === undefined || examples.has(name),
    );
    const chosen = bestAccepted(this.call.headers, offers) ?? offers[0];
    const body = name === undefined ? [...(chosen?.examples.values() ?? [])][0] : chosen?.examples.get(name);
    if (chosen && body !== undefined && (name !== undefined || chosen.schema?.violation(body) === undefined))
      return { status, body, headers: { 'content-type': chosen.mediaType } };
    const message = STATUS_CODES[status] ?? 'Error';
    return this.rejected(new Rejection(status, message.toUpperCase().replace(/\W+/g, '_'), [{ message }]));
  }

  private rejected(rejection: Rejection): MockAnswer {
    const plain = errorAnswer(rejection);
    const offers =
      this.responses?.for(rejection.status).representations.filter(({ canMake }) => canMake) ?? [];
    const chosen = bestAccepted(this.call.headers, offers) ?? offers[0];
    if (!chosen) return plain;
    const body = isJson(chosen.mediaType)
      ? this.unlessUnreadable(() => declaredErrorBody(this.options.random, chosen, rejection))
      : chosen.mediaType.startsWith('text/plain')
        ? rejection.message
        : undefined;
    return body === undefined
      ? plain
      : { ...plain, body, headers: { ...plain.headers, 'content-type': chosen.mediaType } };
  }

  private appliedPreference(status: number): Record<string, string> {
    const { example } = this.preference;
    if (status !== this.preference.status) return {};
    return {
      'preference-applied': headerText(
        `code=${status}${example === undefined ? '' : `, example="${example}"`}`,
      ),
    };
  }

  private listQuery(): ListQuery {
    const { call } = this;
    const requests = this.options.match?.endpoint.requests;
    const declared = this.unlessUnreadable(() => requests?.queryOf(call));
    const parameters = declared ?? undeclaredParameters(splitTarget(call.target).query);
    if (call.method !== 'POST') return { parameters, url: call.origin + asUri(call.target) };
    return {
      parameters: [...parameters, ...(this.unlessUnreadable(() => requests?.searchOf(call)) ?? [])],
      url: undefined,
    };
  }

  /** Other samples need no such look-up, because their values are seeded by their paths. */
  private exampleRecord(): Json | undefined {
    const { plan, random } = this.options;
    const { api, seed, samples } = plan;
    if (!api || !this.resource.isMember || plan.template || plan.schema) return undefined;
    const segments = withoutLastSlash(splitTarget(this.call.target).path).split('/');
    const { extension, isAction } = this.resource;
    const listPath = segments.slice(0, isAction ? -2 : -1).join('/');
    const match = [listPath + extension, listPath]
      .map((one) => api.find('GET', one))
      .find((one) => 'endpoint' in one);
    if (!match) return undefined;
    const { responses } = match.endpoint;
    const json = responses.for(responses.status).representations.find(({ mediaType }) => isJson(mediaType));
    const [example] = json?.examples.values() ?? [];
    if (example === undefined) return undefined;
    const path = new Map([...match.parameters].map(([name, value]) => [name, unescape(value)]));
    const resource = resourceInSpec(api, match);
    const options = {
      random,
      seed,
      samples,
      resource,
      schema: json?.schema,
      example,
      path,
      query: new Map(),
    };
    return new BodyComposer(options).sample(this.resource.last);
  }

  private planResponse(input: Json | undefined): ResponsePlan {
    const { plan, match, random } = this.options;
    const { call, resource, path, query } = this;
    const rendered = plan.template ? render(plan.template, input, { path, query }) : {};
    const status =
      this.preference.status ??
      rendered.status ??
      plan.status ??
      this.responses?.status ??
      usualStatus(call.method, resource.isMember, rendered.body);
    const offers = WITHOUT_BODY.includes(status) ? [] : (this.responses?.for(status).representations ?? []);
    const chosen = plan.validate
      ? negotiate(call.headers, offers)
      : (bestAccepted(
          call.headers,
          offers.filter(({ canMake }) => canMake),
        ) ?? offers[0]);
    const json = chosen && isJson(chosen.mediaType) ? chosen : undefined;
    const schema = (isSuccess(status) ? plan.schema : undefined) ?? json?.schema;
    const isOwn = schema !== undefined || rendered.body !== undefined;
    const text = chosen && !json && !isOwn ? this.textOf(chosen) : undefined;
    const type = text === undefined ? json?.mediaType : chosen?.mediaType;
    const [example] = json?.examples.values() ?? [];
    return {
      status,
      headers: type === undefined ? rendered.headers : { 'content-type': type, ...rendered.headers },
      hasBody: !WITHOUT_BODY.includes(status) && (isOwn || (match ? json !== undefined : isSuccess(status))),
      text,
      canInvent: match !== undefined || isOwn,
      fixed: rendered.body,
      schema,
      composer: new BodyComposer({
        random,
        seed: plan.seed,
        samples: plan.samples,
        resource,
        schema,
        example,
        path,
        query,
      }),
    };
  }

  /** Returns a body that is not JSON, from its example or its schema. */
  private textOf(representation: Representation): string | undefined {
    if (!representation.canMake) return undefined;
    const { random, plan } = this.options;
    const { examples, schema } = representation;
    const context = { key: `${plan.seed}:${this.resource.own.path}`, name: 'text' };
    return (
      asText([...examples.values()][0]) ?? asText(schema && generateValue(random, schema.shape, context))
    );
  }

  private async improve({ schema, fixed, composer }: ResponsePlan, draft: Json): Promise<Json | undefined> {
    const { plan, match, model, classifier, deadlineMs } = this.options;
    const { call, secrets } = this;
    if (!plan.useModel || !model) return undefined;
    const shownPath =
      match?.endpoint.path ??
      unescape(splitTarget(call.target).path)
        .split('/')
        .map((segment) => secrets.removeFromValue(segment))
        .join('/');
    const parameters = new Map([...this.query, ...this.path]);
    const request = fromPlain({ method: call.method, path: shownPath, parameters, body: call.body });
    const unchangeable = merge(composer.idOnly(draft), fixed);
    return writeByModel(
      { model, classifier, deadlineMs },
      { request, secrets, schema, draft, fixed: unchangeable },
    );
  }

  /** Only the success response's schema is essential, so a mistake in another part of the spec is reported in a header. */
  private unlessUnreadable<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      this.warning ??= `a part of the spec was passed over: ${error.message}`;
      return undefined;
    }
  }
}

/** Browsers send `page[size]` as it is, but a link that repeats it must be a valid URI to fit `format: uri`. */
const asUri = (target: string) => target.replace(/[[\]{}|\\^`<>"]|%(?![\da-f]{2})/gi, encodeURIComponent);

function usualStatus(method: string, isMember: boolean, templateBody: Json | undefined): number {
  if (method === 'POST' && !isMember) return 201;
  return (method === 'DELETE' || method === 'OPTIONS') && templateBody === undefined ? 204 : 200;
}
