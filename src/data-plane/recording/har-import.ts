// Decides which entries of a HAR file an import takes, and explains the rest.
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { HarCallers } from './har-callers.js';
import { belowBase, chooseHosts, describeHosts, hostOf } from './har-hosts.js';
import type { HarExchange } from './har.js';

export interface ImportOptions {
  upstream: string | undefined;
  /** The hosts that the user chose, if any. */
  hosts: readonly string[];
  /** Imports private responses although their callers are unknown. */
  allowPrivate: boolean;
  classifier: FieldClassifier;
  callerHeader?: string | undefined;
}

const WHY_NOT_PRIVATE =
  'because every anonymous caller would get them. Chrome and Edge strip credentials by default: ' +
  'export the HAR with sensitive data, or add --allow-private if anyone may see these responses';

export function planImport(
  entries: readonly HarExchange[],
  { upstream, hosts: named, allowPrivate, classifier, callerHeader }: ImportOptions,
): { exchanges: HarExchange[]; notes: string[] } {
  const notes: string[] = [];
  let exchanges = [...entries];
  const skip = (isSkipped: (one: HarExchange) => boolean, why: (skipped: HarExchange[]) => string): void => {
    const skipped = exchanges.filter(isSkipped);
    if (skipped.length > 0) notes.push(`Skipped ${skipped.length} ${why(skipped)}.`);
    exchanges = exchanges.filter((one) => !isSkipped(one));
  };
  const skipGap = (gap: HarExchange['gap'], why: string) =>
    skip(
      (one) => one.gap === gap,
      () => why,
    );

  skipGap('scheme', 'whose URL is not HTTP, such as data: or wss:');
  const hosts = chooseHosts(exchanges, upstream, named);
  skip(
    (one) => !hosts.has(hostOf(one)),
    (skipped) => `of other hosts: ${describeHosts(skipped)}`,
  );
  if (upstream !== undefined) {
    const base = new URL(upstream);
    skip(
      (one) => !belowBase(one, base),
      () => `whose path is outside ${base.pathname}`,
    );
    exchanges = exchanges.flatMap((one) => belowBase(one, base) ?? []);
  }
  skipGap('response', 'that got no response');
  skipGap('body', 'whose body is not in the file. Browsers discard bodies when they leave a page');

  const callers = new HarCallers(entries, classifier, callerHeader);
  if (allowPrivate) {
    return { exchanges: exchanges.map((one) => (one.exported ? one : callers.anonymised(one))), notes };
  }
  const signOf = (one: HarExchange) => callers.signOfLostCaller(one);
  skip(
    (one) => signOf(one) !== undefined,
    (skipped) =>
      `with a private response and no credentials (${[...new Set(skipped.map(signOf))].join('; ')}), ${WHY_NOT_PRIVATE}`,
  );
  const anonymous = exchanges.filter((one) => !callers.isIdentified(one)).length;
  if (anonymous > 0)
    notes.push(`Entries without credentials (${anonymous}) can answer every caller that sends none.`);
  return { exchanges, notes };
}
