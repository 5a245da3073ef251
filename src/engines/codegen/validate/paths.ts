import { escapeRegex } from '../../../foundation/http/path-template.js';
import { PARAMETER, withoutOrigin } from '../../../foundation/http/spec-path.js';
import type { Contract, ContractEndpoint } from '../../schema/contract.js';
import { PLACEHOLDER } from './program.js';

const MAX_PATH = 1000;

/** Returns the path of a URL that may contain placeholders, or undefined if none of the path is known. */
export function pathOf(url: string): string | undefined {
  const path = url
    .replace(/[?#][^]*/, '')
    .replace(/^([^/]*:)?\/\/[^/]*|^\0+/, '')
    // A placeholder straight after the last word is assumed to be a query string.
    .replace(/(?<=\w)\0+$/, '')
    .replace(/^(?!\/)/, '/');
  const isUnknown = url.includes(PLACEHOLDER) && !/[^/\0]/.test(path);
  return isUnknown ? undefined : path.slice(0, MAX_PATH).replace(/(?<=.)\/$/, '');
}

const originOf = (url: string): string | undefined => /^https?:\/\/[^/]+/.exec(url)?.[0];

function fits(template: string, segment: string): boolean {
  const pieces = template.split(PARAMETER);
  if (pieces.length === 1) return template === segment;
  // Greedy wildcards in a row could take for ever, so only the two ends are compared.
  return (
    segment !== '' &&
    new RegExp(`^${escapeRegex(pieces[0] ?? '')}.+${escapeRegex(pieces.at(-1) ?? '')}$`, 's').test(segment)
  );
}

/**
 * Finds the endpoints whose path template fits best. Code often keeps part of the base URL in a setting, so the
 * path may start with any suffix of the base path. A URL that names the API's host must have all of it.
 */
export function endpointsAt(
  { endpoints, baseUrls }: Contract,
  path: string,
  url: string,
): ContractEndpoint[] {
  const segments = path.split('/').slice(1);
  const onHost = baseUrls.filter((base) => originOf(base) !== undefined && originOf(base) === originOf(url));
  const bases = (onHost.length > 0 ? onHost : ['', ...baseUrls]).map((base) =>
    withoutOrigin(base).split('/').filter(Boolean),
  );
  const ranked = endpoints.flatMap((endpoint) => {
    const own = endpoint.path
      .replace(/(?<=.)\/$/, '')
      .split('/')
      .slice(1);
    const extra = segments.length - own.length;
    const isBase = (base: string[]) =>
      (onHost.length > 0 ? extra === base.length : extra <= base.length) &&
      base
        .slice(base.length - extra)
        .every((part, index) => segments[index] === PLACEHOLDER || fits(part, segments[index] ?? ''));
    const isMatch =
      extra >= 0 &&
      bases.some(isBase) &&
      own.every((part, index) => fits(part, segments[extra + index] ?? ''));
    return isMatch ? [{ endpoint, rank: own.filter((part) => !part.includes('{')).length }] : [];
  });
  const best = Math.max(...ranked.map(({ rank }) => rank));
  return ranked.filter(({ rank }) => rank === best).map(({ endpoint }) => endpoint);
}
