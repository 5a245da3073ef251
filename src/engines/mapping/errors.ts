import { SqoinError } from '../../foundation/util/errors.js';
import { formatPath, type JsonPath } from '../../foundation/json/value.js';

/** A mistake in a mapping itself, found before it ever runs. */
export class InvalidMapping extends SqoinError {
  constructor(
    /** The position in the mapping, such as `['fields', 2]`. */
    readonly path: JsonPath,
    readonly reason: string,
  ) {
    super('INVALID_MAPPING', path.length > 0 ? `${formatPath(path)}: ${reason}` : reason);
  }
}

/** The error thrown when a valid mapping cannot translate a particular input. */
export class MappingRefusal extends SqoinError {
  /** The position in the input. */
  at: JsonPath = [];
  /** The position of the rule that refused it. */
  rule: JsonPath | undefined;

  constructor(
    readonly reason: string,
    code = 'MAPPING_REFUSED',
  ) {
    super(code, reason);
  }

  /** Each level prepends its position as the error propagates, so a successful run tracks no positions. */
  within(input: JsonPath, rule?: JsonPath): this {
    this.at = [...input, ...this.at];
    this.rule ??= rule;
    const place = this.at.length > 0 ? `${formatPath(this.at)}: ` : '';
    this.message = `${place}${this.reason}${this.rule ? ` (rule ${formatPath(this.rule)})` : ''}`;
    return this;
  }
}

export function locate(error: unknown, input: JsonPath, rule?: JsonPath): unknown {
  return error instanceof MappingRefusal ? error.within(input, rule) : error;
}
