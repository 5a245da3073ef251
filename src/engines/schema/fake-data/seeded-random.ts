import { createHash } from 'node:crypto';
import type { Faker } from '@faker-js/faker';

/** Returns a Faker whose next values depend only on `key`. The instance is shared, so each call reseeds it. */
export type SeededRandom = (key: string) => Faker;

let loaded: Promise<SeededRandom> | undefined;

/** Faker is loaded on first use, so that a sidecar that mocks nothing does not pay for it. */
export const loadSeededRandom = (): Promise<SeededRandom> => (loaded ??= load());

async function load(): Promise<SeededRandom> {
  const { faker: english } = await import('@faker-js/faker/locale/en');
  // The package's main entry, which exports the class, would load every locale.
  const FakerClass = english.constructor as typeof Faker;
  let state = Buffer.alloc(0);
  const next = () => {
    state = createHash('sha256').update(state).digest();
    return state.readUIntBE(0, 6) / 2 ** 48;
  };
  const faker = new FakerClass({
    locale: english.rawDefinitions,
    randomizer: { next, seed: () => undefined },
  });
  // Dates are counted from a fixed day, or a seed would give other answers tomorrow.
  faker.setDefaultRefDate('2026-01-01T00:00:00Z');
  return (key) => {
    state = Buffer.from(key);
    return faker;
  };
}
