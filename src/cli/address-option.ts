import { InvalidArgumentError } from 'commander';
import { parseAddress, type Address } from '../foundation/http/address.js';

export function address(text: string): Address {
  const parsed = parseAddress(text);
  if (!parsed) throw new InvalidArgumentError('Expected a port, host:port or unix:path.');
  return parsed;
}
