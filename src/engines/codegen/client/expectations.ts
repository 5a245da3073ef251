// What the generated tests do and check, in any language.
import { escapeRegex } from '../../../foundation/http/path-template.js';
import type { Credential, Operation } from './plan.js';

export const variableOf = ({ words }: Credential): string =>
  `API_${words
    .filter((word, index) => index > 0 || word !== 'api' || words.length === 1)
    .join('_')
    .toUpperCase()}`;

/** Deletes come last, so that against a real server they take nothing from the other tests. */
export const inTestOrder = (operations: readonly Operation[]): Operation[] =>
  operations.toSorted((a, b) => Number(a.method === 'DELETE') - Number(b.method === 'DELETE'));

export const urlPattern = ({ path }: Operation): string =>
  `${path
    .split(/\{[^}]*\}/)
    .map(escapeRegex)
    .join('[^/]+')}([?]|$)`;

/** The tests have every credential, so the first way that needs any is taken. */
export const headerCredentials = ({ ways }: Operation): string[] =>
  (ways.find((way) => way.length > 0) ?? [])
    .filter(({ place }) => place === 'header')
    .map(({ name }) => name);
