import { escapeRegex } from './path-template.js';

export interface SpecPath {
  names: string[];
  regex: RegExp;
  /** Has one digit for each segment, lower for a more literal one, so that `/pets/mine` sorts before `/pets/{id}`. */
  rank: string;
}

export const PARAMETER = /\{([^{}]+)\}/g;

export const withoutOrigin = (url: string): string => url.replace(/^([^/]*:)?\/\/[^/]*/, '');

export const withoutLastSlash = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);

/** Compiles an OpenAPI path. Unlike a route's path, it may use any parameter name, and several in one segment. */
export function compilePath(path: string): SpecPath {
  const pieces = path.split(PARAMETER);
  const pattern = pieces.map((piece, index) => {
    if (index % 2 === 0) return escapeRegex(piece);
    const next = pieces[index + 1] ?? '';
    const sharesSegment = index + 2 < pieces.length && !next.includes('/');
    // A parameter stops at the separator that follows it, so that matching never backtracks far.
    return sharesSegment ? (next ? `([^/${escapeRegex(next.charAt(0))}]+)` : '([^/])') : '([^/]+)';
  });
  const rankOf = (segment: string) => (!segment.includes('{') ? 0 : /^\{[^{}]+\}$/.test(segment) ? 2 : 1);
  return {
    names: pieces.filter((_, index) => index % 2 === 1),
    regex: new RegExp(`^${pattern.join('')}$`),
    rank: path.split('/').map(rankOf).join(''),
  };
}
