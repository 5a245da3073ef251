import { LRUCache } from 'lru-cache';
import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import type { Diff } from '../../engines/schema/diff/diff.js';
import { inSpecThread } from './in-thread.js';
import type { SpecOutline } from './outline.js';

export interface ParsedSpec {
  outline: SpecOutline;
  json: string;
}

const MAX_CACHED_CHANGES = 100_000;

/** Stores immutable specs by digest. Access is checked on the service or session that refers to a spec, not here. */
export class SpecStore {
  private readonly texts: Records<string>;
  private readonly outlines: Records<SpecOutline>;
  private readonly diffs = new LRUCache<string, Diff>({
    maxSize: MAX_CACHED_CHANGES,
    sizeCalculation: ({ changes }) => changes.length + 1,
  });

  constructor(
    store: Store,
    private readonly maxBytes: () => number,
  ) {
    this.texts = new Records(store, 'specs');
    this.outlines = new Records(store, 'outlines');
  }

  /** Parses and validates JSON or YAML text, without storing it. */
  async read(text: string): Promise<ParsedSpec> {
    const checkSize = (some: string) => {
      if (Buffer.byteLength(some) > this.maxBytes())
        throw new SqoinError('SPEC_TOO_LARGE', 'the schema is larger than limits.maxSpecBytes');
    };
    checkSize(text);
    const spec = await inSpecThread('outline', text);
    // Check again, because YAML aliases can expand to a much larger document.
    checkSize(spec.json);
    return spec;
  }

  async save({ outline, json }: ParsedSpec): Promise<void> {
    await this.texts.create(outline.digest, json);
    await this.outlines.create(outline.digest, outline);
  }

  async json(digest: string): Promise<string> {
    return (await this.texts.get(digest)) ?? lost();
  }

  async outline(digest: string): Promise<SpecOutline> {
    return (await this.outlines.get(digest)) ?? lost();
  }

  async load(digest: string): Promise<ParsedSpec> {
    return { outline: await this.outline(digest), json: await this.json(digest) };
  }

  /** Compares two specs by digest. `unsaved` is the JSON of the `to` spec if it is not stored, as in a dry run. */
  async diff(from: string, to: string, unsaved?: string): Promise<Diff> {
    const key = from + to;
    const diff =
      this.diffs.get(key) ??
      (await inSpecThread('diff', {
        before: await this.json(from),
        after: unsaved ?? (await this.json(to)),
      }));
    this.diffs.set(key, diff);
    return diff;
  }
}

function lost(): never {
  throw new SqoinError('STORE_DAMAGED', 'the store has lost the text of this schema; publish it again');
}
