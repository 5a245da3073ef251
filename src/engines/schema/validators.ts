import type { Ajv, Options } from 'ajv';
import { lazily } from '../../foundation/util/lazily.js';

const DIALECTS = {
  '07': lazily('ajv'),
  '2019': lazily('ajv/dist/2019.js'),
  '2020': lazily('ajv/dist/2020.js'),
};
const formats = lazily('ajv-formats') as () => (ajv: Ajv) => Ajv;

/** Creates an Ajv for one JSON Schema dialect, with the standard formats added. */
export function newValidator(dialect: keyof typeof DIALECTS, options: Options): Ajv {
  const Validator = DIALECTS[dialect]() as typeof Ajv;
  return formats()(new Validator(options));
}
