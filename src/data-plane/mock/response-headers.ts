import { isHeaderName, isReservedHeader, toHeaderValue } from '../../foundation/http/message.js';
import { asList, asText } from '../../foundation/json/parse.js';
import { generateValue } from '../../engines/schema/fake-data/generate.js';
import type { SeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import { pageHeader } from './lists/envelope.js';
import type { Page } from './lists/paging.js';
import type { DeclaredHeader } from './responses.js';

/** An invented value for one of these would mislead a browser, or would make the caller another caller. */
const NEVER_INVENTED =
  /^(link|set-cookie|date|vary|content-(type|range|security.*)|access-control-.*|strict-transport-security)$/;

/** Generates the headers that a response declares. Those that describe a page take their values from `page`. */
export function declaredHeaders(
  random: SeededRandom,
  declared: readonly DeclaredHeader[],
  { key, page }: { key: string; page: Page | undefined },
): Record<string, string> {
  const entries = declared
    .filter(({ name }) => isHeaderName(name) && !isReservedHeader(name) && !NEVER_INVENTED.test(name))
    .flatMap(({ name, schema: { shape }, example }): [string, string][] => {
      const paging = page && pageHeader(name, shape, page);
      const value =
        paging === undefined
          ? generateValue(random, shape, { key: `${key}:${name}`, name, example })
          : paging;
      const text =
        asList(value)
          ?.map((item) => asText(item))
          .join() ?? asText(value);
      const written = text === undefined ? undefined : toHeaderValue(text);
      return written === undefined ? [] : [[name, written]];
    });
  return Object.fromEntries(entries);
}
