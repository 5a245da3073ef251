// Matches the operations of two versions, including those whose path or method has changed.
import type { Contract, ContractEndpoint } from '../contract.js';
import { jaccardIndex, pairByKeys, pairBySimilarity } from './pairing.js';
import { pathPattern } from './path-parameters.js';

const MIN_PATH_SIMILARITY = 0.5;

/** `moves` are the pairs that seem to have changed path or method. */
export function pairEndpoints(before: Contract, after: Contract) {
  const { pairs, ...rest } = pairByKeys(
    before.endpoints,
    after.endpoints,
    ({ name }) => name,
    (one) => `${one.method} ${pathPattern(one)}`,
  );
  const { pairs: moves, removed, added } = pairBySimilarity(rest.removed, rest.added, similarityOf);
  return { pairs, moves, removed, added };
}

/** Scores how likely it is that a new operation replaces a removed one. Zero means that it does not. */
function similarityOf(before: ContractEndpoint, after: ContractEndpoint): number {
  const [a, b] = [outlineOf(before), outlineOf(after)];
  const similarity = jaccardIndex(a.words, b.words);
  if (before.id !== undefined && before.id === after.id) return 2 + similarity;
  return a.pattern === b.pattern && similarity >= MIN_PATH_SIMILARITY ? similarity : 0;
}

/** Whether a move is more than a guess: the operationId is the same, or only the version in the path has changed. */
export const isSureMove = (before: ContractEndpoint, after: ContractEndpoint): boolean =>
  (before.id !== undefined && before.id === after.id) ||
  outlineOf(before).words.join() === outlineOf(after).words.join();

/** A move may change the path's prefix, but not its last literal segment or its number of parameters. */
function outlineOf({ method, path }: ContractEndpoint): { words: string[]; pattern: string } {
  const words = path.split('/').filter((segment) => !/^(|api|v\d\w*|.*\{.*)$/.test(segment));
  return { words, pattern: [method, words.at(-1), path.split('{').length, path.endsWith('}')].join() };
}
