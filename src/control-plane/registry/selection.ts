// Selects a schema's endpoints, by name or from a use case in plain words.
import { closest } from 'fastest-levenshtein';
import { SqoinError } from '../../foundation/util/errors.js';
import { wordsOf } from '../../foundation/json/key-case.js';
import type { SpecOutline } from './outline.js';

const normalized = (name: string): string =>
  name
    .trim()
    .replace(/^\w+\s+/, (method) => `${method.trim().toUpperCase()} `)
    .replace(/\{[^}]*\}|(?<=\/):[\w-]+/g, '{}');

const indexes = new WeakMap<SpecOutline, Map<string, string>>();

/** Returns the canonical name for an operationId or for `GET /pets/{id}`, whatever the parameter is called. */
export function endpointIn(outline: SpecOutline, wanted: string): string {
  const { endpoints } = outline;
  const index =
    indexes.get(outline) ??
    new Map(
      endpoints.flatMap(({ name, id = name }) =>
        [normalized(name), id, name].map((key) => [key, name] as const),
      ),
    );
  indexes.set(outline, index);
  const found = index.get(wanted) ?? index.get(normalized(wanted));
  if (found) return found;
  const nearest = closest(
    wanted.slice(0, 200),
    endpoints.map(({ name }) => name),
  );
  throw new SqoinError(
    'UNKNOWN_OPERATION',
    `the schema has no endpoint ${JSON.stringify(wanted.slice(0, 200))}; the nearest is ${nearest}`,
  );
}

const VERBS: Readonly<Record<string, string>> = {
  GET: 'get read fetch show find look list search view',
  POST: 'create add make send submit new place book register upload',
  PUT: 'update replace change edit set',
  PATCH: 'update change edit set',
  DELETE: 'delete remove cancel',
};
const FILLERS = new Set(
  'a an the and or of for to by with in on from all my our their its it them then that this i we want need'.split(
    ' ',
  ),
);
const MAX_CLAUSES = 30;
/** An endpoint is selected if it scores at least this fraction of the best score. */
const NEAR_BEST = 0.75;

const stemsOf = (text: string): Set<string> =>
  new Set(
    text
      .split(/[^\p{L}\p{N}]+/u)
      .flatMap(wordsOf)
      .filter((word) => !FILLERS.has(word))
      .map((word) => word.replace(/ies$/, 'y').replace(/(?<!s)s$/, '')),
  );

/** Picks the endpoints that share the rarest words with each clause of a use case, or none if no noun matches. */
export function endpointsFor({ endpoints }: SpecOutline, useCase: string): string[] {
  const allVerbs = stemsOf(Object.values(VERBS).join(' '));
  const described = endpoints.map(({ name, id = '', summary = '' }) => {
    const [method = '', path = ''] = name.split(' ');
    const nouns = new Set(
      [...stemsOf(`${path.replace(/\{[^}]*\}/g, '')} ${id} ${summary.slice(0, 80)}`)].filter(
        (word) => !allVerbs.has(word),
      ),
    );
    return { name, nouns, verbs: stemsOf(VERBS[method] ?? '') };
  });
  const counts = new Map<string, number>();
  for (const { nouns } of described) for (const noun of nouns) counts.set(noun, (counts.get(noun) ?? 0) + 1);
  const rarity = (word: string) => Math.log(1 + endpoints.length / (counts.get(word) ?? 1));
  const hasNoun = (words: Set<string>) => [...words].some((word) => counts.has(word));

  const chosen = useCase.split(/[,;.]|\b(?:and|then)\b/, MAX_CLAUSES).flatMap((clause) => {
    const own = stemsOf(clause);
    // In "create and delete pets", the first clause takes its noun from the whole.
    const words = [...(hasNoun(own) ? own : stemsOf(useCase))];
    const scored = described.map(({ name, nouns, verbs }) => {
      const score = words.filter((word) => nouns.has(word)).reduce((sum, word) => sum + rarity(word), 0);
      return { name, score: score * ([...own].some((word) => verbs.has(word)) ? 2 : 1) };
    });
    const best = Math.max(...scored.map(({ score }) => score));
    return own.size === 0
      ? []
      : scored.filter(({ score }) => score > 0 && score >= best * NEAR_BEST).map(({ name }) => name);
  });
  return [...new Set(chosen)];
}
