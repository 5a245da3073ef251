import { escapeRegex } from './path-template.js';

export interface SpecPath {
  names: string[];
  regex: RegExp;
  /** A digit for each segment, lower where it is more literal. */
  rank: string;
}

export const PARAMETER = /\{([^{}]+)\}/g;

export const withoutOrigin = (url: string): string => url.replace(/^([^/]*:)?\/\/[^/]*/, '');

export const withoutLastSlash = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);

/** Unlike a route's path, a spec's may have any name for a parameter, and several in one segment. */
export function compilePath(path: string): SpecPath {
  const pieces = path.split(PARAMETER);
  const pattern = pieces.map((piece, index) => {
    if (index % 2 === 0) return escapeRegex(piece);
    const next = pieces[index + 1] ?? '';
    const sharesSegment = index + 2 < pieces.length && !next.includes('/');
    // It stops at the separator, so that matching never backtracks far.
    return sharesSegment ? (next ? `([^/${escapeRegex(next.charAt(0))}]+)` : '([^/])') : '([^/]+)';
  });
  const rankOf = (segment: string) => (!segment.includes('{') ? 0 : /^\{[^{}]+\}$/.test(segment) ? 2 : 1);
  return {
    names: pieces.filter((_, index) => index % 2 === 1),
    regex: new RegExp(`^${pattern.join('')}$`),
    rank: path.split('/').map(rankOf).join(''),
  };
}
