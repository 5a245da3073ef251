import { PARAMETER } from '../../../foundation/http/spec-path.js';
import type { ContractEndpoint } from '../contract.js';

/** Lists the path parameters. `lead` is the text before one, such as `users/` in `/v1/users/{id}`. */
const parametersOf = ({ path }: ContractEndpoint) =>
  [...path.matchAll(PARAMETER)].map(({ 1: name = '', index }) => ({
    name,
    lead: path.slice(0, index).split('/').slice(-2).join('/'),
  }));

export const pathPattern = ({ path }: ContractEndpoint): string => path.replace(PARAMETER, '{}');

/** For each parameter of the new path, in order, its name in the old one. Undefined if that cannot be told. */
export function formerNames(before: ContractEndpoint, after: ContractEndpoint): string[] | undefined {
  const [old, now] = [parametersOf(before), parametersOf(after)];
  if (old.length !== now.length) return undefined;
  const by = (key: 'name' | 'lead') => {
    const names = now.flatMap((one) => old.find((other) => other[key] === one[key])?.name ?? []);
    return new Set(names).size === old.length ? names : undefined;
  };
  const isInPlace = old.length < 2 || pathPattern(before) === pathPattern(after);
  return by('name') ?? (isInPlace ? old.map(({ name }) => name) : by('lead'));
}

/** The new path, with the old names for its parameters. */
export function withFormerNames(before: ContractEndpoint, after: ContractEndpoint): string | undefined {
  const names = formerNames(before, after);
  return names && after.path.replace(PARAMETER, () => `{${names.shift() ?? ''}}`);
}
