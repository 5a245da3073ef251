import type { Contract } from '../contract.js';
import type { Both, CountSteps } from './change.js';
import type { Residual } from './residual.js';
import type { SchemaDiff } from './schemas.js';

/** What the rules for operations share during one comparison. */
export interface Context {
  contracts: Both<Contract>;
  schemas: SchemaDiff;
  residual: Residual;
  countSteps: CountSteps;
}
