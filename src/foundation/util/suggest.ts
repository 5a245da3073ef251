import { closest, distance } from 'fastest-levenshtein';

/** Returns the error message for an unknown key, which suggests a known key if it looks like a typo. */
export function unknownKey(key: string, known: readonly string[]): string {
  const nearest = closest(key, known);
  const isTypo = distance(key.toLowerCase(), nearest.toLowerCase()) <= 2;
  return isTypo ? `unknown key; did you mean "${nearest}"?` : `unknown key; use one of ${known.join(', ')}`;
}
