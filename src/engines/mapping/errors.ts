import { SqoinError } from '../../foundation/util/errors.js';
import { formatPath, type JsonPath } from '../../foundation/json/value.js';

/** A mistake in a mapping itself, found before it ever runs. */
export class InvalidMapping extends SqoinError {
  constructor(
    /** Where in the mapping. */
    readonly path: JsonPath,
    readonly reason: string,
  ) {
    super('INVALID_MAPPING', path.length > 0 ? `${formatPath(path)}: ${reason}` : reason);
  }
}

/** A mapping will not translate this input. */
export class MappingRefusal extends SqoinError {
  /** Where in the input. */
  at: JsonPath = [];
  /** Where in the mapping. */
  rule: JsonPath | undefined;

  constructor(
    readonly reason: string,
    code = 'MAPPING_REFUSED',
  ) {
    super(code, reason);
  }

  /** Called by each level on the way out, so that translating costs no bookkeeping. */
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
