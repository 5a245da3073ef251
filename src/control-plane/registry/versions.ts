import { SqoinError } from '../../foundation/util/errors.js';

export type Bump = 'major' | 'minor' | 'patch';

function partsOf(version: string): [number, number, number] {
  const [major = 0, minor = 0, patch = 0] = version.split('.').map(Number);
  return [major, minor, patch];
}

function isBefore(a: string, b: string): boolean {
  const others = partsOf(b);
  return (
    (partsOf(a)
      .map((part, index) => part - (others[index] ?? 0))
      .find(Boolean) ?? 0) < 0
  );
}

/** Returns the next version number. A provider may choose a higher one, but not one that understates the change. */
export function nextVersion(latest: string, bump: Bump, chosen: string | undefined): string {
  const [major, minor, patch] = partsOf(latest);
  const least = { major: [major + 1, 0, 0], minor: [major, minor + 1, 0], patch: [major, minor, patch + 1] }[
    bump
  ].join('.');
  if (chosen !== undefined && isBefore(chosen, least))
    throw new SqoinError(
      'WRONG_STATE',
      `this is a ${bump} change after ${latest}, so its version must be at least ${least}`,
    );
  return chosen ?? least;
}
