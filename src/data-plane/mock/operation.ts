import { compilePath, withoutLastSlash, type SpecPath } from '../../foundation/http/spec-path.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { endpointOf, type ContractEndpoint } from '../../engines/schema/contract.js';
import type { Operation } from '../../engines/schema/openapi.js';
import { RequestChecker } from './request-checker.js';
import { Responses } from './responses.js';

/** One operation of a spec. It is read on first use, so that a mistake in it leaves the others working. */
export class SpecOperation {
  readonly method: string;
  /** The path as the spec writes it, such as `/pets/{id}`. */
  readonly path: string;
  readonly pattern: SpecPath;
  private parts: { requests: RequestChecker; responses: Responses } | undefined;

  constructor(
    private readonly document: Json,
    private readonly operation: Operation,
  ) {
    const gap = operation.name.indexOf(' ');
    this.method = operation.name.slice(0, gap);
    this.path = withoutLastSlash(operation.name.slice(gap + 1));
    this.pattern = compilePath(this.path);
  }

  get requests(): RequestChecker {
    return this.read().requests;
  }

  get responses(): Responses {
    return this.read().responses;
  }

  private read() {
    if (this.parts) return this.parts;
    const { document, operation } = this;
    const endpoint: ContractEndpoint = endpointOf(document, {
      ...operation,
      members: withoutOtherFiles(operation.members),
      pathItem: withoutOtherFiles(operation.pathItem),
    });
    return (this.parts = {
      requests: new RequestChecker(document, endpoint),
      responses: new Responses(document, endpoint),
    });
  }
}

const isElsewhere = (value: Json | undefined) => asText(memberOf(value, '$ref'))?.startsWith('#') === false;

/** Specs often share parameters and errors through another file. An operation can be mocked without those. */
function withoutOtherFiles(owner: JsonObject): JsonObject {
  const responses = [...(asObject(owner.get('responses')) ?? [])];
  const kept = new Map(owner)
    .set('parameters', asList(owner.get('parameters'))?.filter((one) => !isElsewhere(one)) ?? [])
    .set(
      'responses',
      new Map(responses.filter(([status, one]) => status.startsWith('2') || !isElsewhere(one))),
    );
  if (isElsewhere(owner.get('requestBody'))) kept.delete('requestBody');
  return kept;
}
