// Options and argument parsers that several commands share.
import { InvalidArgumentError, Option } from 'commander';
import { parseAddress, type Address } from '../foundation/http/address.js';

export function address(text: string): Address {
  const parsed = parseAddress(text);
  if (!parsed) throw new InvalidArgumentError('Expected a port, host:port or unix:path.');
  return parsed;
}

/** An option that takes one of a fixed list of values. */
export const choice = (flags: string, help: string, values: readonly string[], byDefault?: string): Option =>
  new Option(flags, help).choices(values).default(byDefault);

export const configOption = () =>
  new Option('-c, --config <file>', 'the configuration file (default: SQOIN_CONFIG, or else ./sqoin.yaml)');

export const urlOption = (): Option =>
  new Option('--url <url>', "the sidecar's HTTP API").env('SQOIN_URL').default('http://127.0.0.1:9464');
