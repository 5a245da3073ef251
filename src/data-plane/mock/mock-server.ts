import { SqoinError } from '../../foundation/util/errors.js';
import { splitTarget } from '../../foundation/http/query.js';
import type { Model } from '../../engines/llm/model.js';
import { MappingRefusal } from '../../engines/mapping/errors.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { loadSeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import type { Store } from '../../foundation/store/store.js';
import { Rejection, type MockAnswer, type MockCall } from './call.js';
import { errorAnswer } from './error-body.js';
import { MockExchange } from './mock-exchange.js';
import type { MockPlan } from './plan.js';
import { MockState } from './state.js';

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

/** Implements the `dummy` mode: it answers in place of an API that does not exist yet. */
export class MockServer {
  private readonly state: MockState;

  constructor(private readonly options: MockServerOptions) {
    this.state = new MockState(options.store);
  }

  /** Returns a `SqoinError` as a response with the body `{"error", "code"}`, and does not throw it. */
  async answer(plan: MockPlan, call: MockCall): Promise<MockAnswer> {
    const match = plan.api?.find(call.method, splitTarget(call.target).path);
    if (match && 'allowed' in match) {
      const allow = match.allowed.join(', ');
      return errorAnswer(
        allow
          ? new Rejection(405, 'METHOD_NOT_ALLOWED', [{ message: `this path takes ${allow}` }], { allow })
          : new Rejection(404, 'UNKNOWN_PATH', [{ message: 'the spec has no such path' }]),
      );
    }
    try {
      const random = await loadSeededRandom();
      return await new MockExchange({
        ...this.options,
        state: this.state,
        random,
        plan,
        call,
        match,
      }).answer();
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      const status = error instanceof MappingRefusal ? 422 : (STATUS_BY_CODE[error.code] ?? 500);
      const message = `cannot make a dummy answer: ${error.message}`;
      return errorAnswer(new Rejection(status, error.code, [{ message }]));
    }
  }
}
