import { unescape } from 'node:querystring';
import { SqoinError } from '../../foundation/util/errors.js';
import { isSuccess } from '../../foundation/http/message.js';
import { REST } from '../../foundation/http/path-template.js';
import { queryAsJson, splitTarget } from '../../foundation/http/query.js';
import { fromPlain } from '../../foundation/json/convert.js';
import type { Json } from '../../foundation/json/value.js';
import type { Model } from '../../engines/llm/model.js';
import { MappingRefusal } from '../../engines/mapping/errors.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Secrets } from '../../engines/privacy/secrets.js';
import type { Store } from '../../foundation/store/store.js';
import { withoutLastSlash } from '../../foundation/http/spec-path.js';
import type { OperationMatch } from './api-spec.js';
import { writeByModel } from './model-body.js';
import { errorAnswer, type MockAnswer, type MockCall } from './call.js';
import { loadSeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import { BodyComposer } from './composer.js';
import { merge } from './merge.js';
import type { MockPlan } from './plan.js';
import { resourceByGuess, resourceInSpec } from './resource.js';
import { MockState } from './state.js';
import { render } from './template.js';
import { CrudHandler, type ResponsePlan } from './crud-handler.js';

export interface MockServerOptions {
  store: Store;
  classifier: FieldClassifier;
  model: Model | undefined;
  /** How long the model may take. */
  deadlineMs: number;
}

/** Any other failure is the fault of the spec or the template, and a 500. */
const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  BODY_TOO_LARGE: 413,
  UNSUPPORTED_PATCH: 422,
  STORE_UNAVAILABLE: 503,
};
const WITHOUT_BODY = [204, 205, 304];

/** Implements the `dummy` mode: it answers in place of an API that does not exist yet. */
export class MockServer {
  private readonly state: MockState;

  constructor(private readonly options: MockServerOptions) {
    this.state = new MockState(options.store);
  }

  /** Returns a `SqoinError` as a response with the body `{"error", "code"}`, and does not throw it. */
  async answer(plan: MockPlan, call: MockCall): Promise<MockAnswer> {
    const found = plan.api?.find(call.method, splitTarget(call.target).path);
    if (found && 'allowed' in found) {
      if (found.allowed.length === 0) return errorAnswer(404, 'UNKNOWN_PATH', 'the spec has no such path');
      const allow = found.allowed.join(', ');
      return { ...errorAnswer(405, 'METHOD_NOT_ALLOWED', `this path takes ${allow}`), headers: { allow } };
    }
    try {
      return await this.handle(plan, call, found);
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      const status = error instanceof MappingRefusal ? 422 : (STATUS_BY_CODE[error.code] ?? 500);
      return errorAnswer(status, error.code, `cannot make a dummy answer: ${error.message}`);
    }
  }

  private async handle(
    plan: MockPlan,
    call: MockCall,
    match: OperationMatch | undefined,
  ): Promise<MockAnswer> {
    const { classifier, model, deadlineMs } = this.options;
    const target = splitTarget(call.target);
    const encoded = [...call.parameters, ...(match?.parameters ?? [])].filter(([name]) => name !== REST);
    const path = new Map(encoded.map(([name, value]) => [name, unescape(value)]));
    const query = queryAsJson(target.query);
    const resource =
      plan.api && match
        ? resourceInSpec(plan.api, match)
        : resourceByGuess(call.method, withoutLastSlash(target.path), call.parameters);

    const secrets = new Secrets(classifier);
    secrets.learnQuery(target.query);
    secrets.learnJson([path, call.body ?? null]);

    const random = await loadSeededRandom();
    const responses = match?.endpoint.responses;
    const parameters = new Map<string, Json>([...query, ...path]);
    const schemaFor = (status: number) =>
      (isSuccess(status) ? plan.schema : undefined) ?? responses?.for(status).schema;

    const planResponse = (input: Json | undefined): ResponsePlan => {
      const rendered = plan.template ? render(plan.template, input, { path, query }) : {};
      const fixed = rendered.body;
      const status =
        rendered.status ??
        plan.status ??
        responses?.status ??
        usualStatus(call.method, resource.isMember, fixed);
      const { example, hasJsonBody = isSuccess(status) } = responses?.for(status) ?? {};
      const schema = schemaFor(status);
      const canInvent = match !== undefined || schema !== undefined || fixed !== undefined;
      const hasBody =
        !WITHOUT_BODY.includes(status) && (hasJsonBody || schema !== undefined || fixed !== undefined);
      const composer = new BodyComposer({ random, seed: plan.seed, resource, schema, example, parameters });
      return { status, headers: rendered.headers, hasBody, canInvent, fixed, composer };
    };

    const improve = async ({ status, fixed, composer }: ResponsePlan, draft: Json) => {
      if (!plan.useModel || !model) return undefined;
      const shownPath =
        match?.endpoint.path ??
        unescape(target.path)
          .split('/')
          .map((segment) => secrets.removeFromValue(segment))
          .join('/');
      const request = fromPlain({ method: call.method, path: shownPath, parameters, body: call.body });
      const unchangeable = merge(composer.idOnly(draft), fixed);
      const bodyRequest = { request, secrets, schema: schemaFor(status), draft, fixed: unchangeable };
      return writeByModel({ model, classifier, deadlineMs }, bodyRequest);
    };

    return new CrudHandler({ call, resource, state: this.state, secrets, planResponse, improve }).answer();
  }
}

function usualStatus(method: string, isMember: boolean, templateBody: Json | undefined): number {
  if (method === 'POST' && !isMember) return 201;
  return (method === 'DELETE' || method === 'OPTIONS') && templateBody === undefined ? 204 : 200;
}
