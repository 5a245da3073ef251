// A rewritten body gets the upstream's entity tag with the version of the rewriting, as in `"abc-sqoin-1f3a09c2b7d4"`.
// The tag carries all that is needed to translate it back, so any replica can do so, and also after a restart.

const SUFFIX = /-sqoin-([\da-f]{12})(?="?$)/;

/** Some servers leave the quotes off their tags. */
export const tagsIn = (list: string): string[] => list.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? [];

export const withVersion = (tag: string, version: string): string =>
  tag.replace(/"?$/, (quote) => `-sqoin-${version}${quote}`);

export const versionOf = (tag: string): string | undefined => SUFFIX.exec(tag)?.[1];

export const upstreamTag = (tag: string): string => tag.replace(SUFFIX, '');

export const matchesWeakly = (a: string, b: string): boolean =>
  a.replace(/^W\//, '') === b.replace(/^W\//, '');
