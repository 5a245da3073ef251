// What the generated tests do and check, in any language.
import { escapeRegex } from '../../../foundation/http/path-template.js';
import { PARAMETER } from '../../../foundation/http/spec-path.js';
import type { Credential, ClientOperation } from './plan.js';

export const variableOf = ({ words }: Credential): string =>
  `API_${words
    .filter((word, index) => index > 0 || word !== 'api' || words.length === 1)
    .join('_')
    .toUpperCase()}`;

/** Deletes come last, so that on a real server they do not remove data that the other tests need. */
export const inTestOrder = (operations: readonly ClientOperation[]): ClientOperation[] =>
  operations.toSorted((a, b) => Number(a.method === 'DELETE') - Number(b.method === 'DELETE'));

export const urlPattern = ({ path }: ClientOperation): string =>
  `${path
    .split(PARAMETER)
    .map((piece, index) => (index % 2 === 0 ? escapeRegex(piece) : '[^/]+'))
    .join('')}([?]|$)`;

/** The credential headers that a test expects. Tests have every credential, so the first alternative is used. */
export const headerCredentials = ({ ways }: ClientOperation): string[] =>
  (ways.find((way) => way.length > 0) ?? [])
    .filter(({ place }) => place === 'header')
    .map(({ name }) => name);
