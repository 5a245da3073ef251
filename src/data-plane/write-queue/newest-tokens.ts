import { LRUCache } from 'lru-cache';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import type { Principal } from '../callers/principal.js';
import type { QueueKeyring } from './keyring.js';

interface Row {
  id: string;
  /** The partitions whose writes need this token. The row is removed once they are all empty. */
  partitions: string[];
  sealed: string;
  issuedAt: number;
  /** When the upstream first answered this token with a 401. */
  refusedAt?: number;
  /** The signatures of the last tokens that were refused, which must not come back. */
  refused: string[];
}

/** A busy caller presents its token with every request, and the store is asked about it only this often. */
const OFFER_MS = 1000;
const MAX_REFUSED = 10;

/** Keeps the newest token, encrypted, of each principal that has queued writes. No other token is ever stored. */
export class NewestTokens {
  private readonly rows: Records<Row>;
  private readonly offered = new LRUCache<string, true>({ max: 1000, ttl: OFFER_MS });

  constructor(
    private readonly store: Store,
    private readonly keyring: QueueKeyring,
  ) {
    this.rows = new Records(store, 'newest-tokens', 'queue');
  }

  /** Notes in the background that a caller has these tokens. A failure loses nothing that its next request would not bring. */
  offer(principals: readonly Principal[]): void {
    for (const principal of principals) {
      const { token } = principal;
      if (token === undefined || this.offered.has(token)) continue;
      this.offered.set(token, true);
      this.rows
        .update(this.idOf(principal), (row) => row && this.withNewer(row, principal))
        .catch(() => undefined);
    }
  }

  /** Starts to collect the principals' tokens for a partition, and returns the newest token for each one given. */
  async follow(partition: string, principals: readonly Principal[]): Promise<Map<string, string>> {
    const newest = new Map<string, string>();
    for (const { token, ...principal } of principals) {
      if (token === undefined) continue;
      const id = this.idOf(principal);
      const { sealed, issuedAt, refused } = await this.rows.update(id, (row): Row => {
        if (row?.partitions.includes(partition)) return row;
        this.offered.clear();
        const first = () => ({
          id,
          sealed: this.keyring.encrypt(id, token),
          issuedAt: principal.issuedAt,
          refused: [],
        });
        return { ...(row ?? first()), partitions: [...(row?.partitions ?? []), partition] };
      });
      const isOwnBetter = principal.issuedAt > issuedAt && !refused.includes(this.signatureOf(token));
      newest.set(token, isOwnBetter ? token : (this.keyring.decrypt(id, sealed) ?? token));
    }
    return newest;
  }

  /** Notes a 401 for the tokens that `follow` gave. Returns since when the caller has had no token that works. */
  async noteRefusal(principals: readonly Principal[], sent: ReadonlyMap<string, string>): Promise<number> {
    let since = Date.now();
    for (const principal of principals) {
      const token = sent.get(principal.token ?? '');
      if (token === undefined) continue;
      const row = await this.rows.update(this.idOf(principal), (before) => {
        if (!before) return undefined;
        const refused = [...new Set([...before.refused, this.signatureOf(token)])].slice(-MAX_REFUSED);
        const isStored = this.keyring.decrypt(before.id, before.sealed) === token;
        return { ...before, refused, refusedAt: before.refusedAt ?? (isStored ? Date.now() : undefined) };
      });
      since = Math.min(since, row?.refusedAt ?? since);
    }
    return since;
  }

  /** Deletes the tokens that no queued write needs any more: those of these principals, or else all. */
  async release(principals?: readonly Principal[]): Promise<void> {
    const ids = principals?.map((one) => this.idOf(one)) ?? (await this.rows.list()).map(({ id }) => id);
    for (const id of ids)
      await this.rows.update(id, async (row) => {
        if (!row) return undefined;
        const heads = await Promise.all(row.partitions.map((one) => this.store.queue.ids(one, 1)));
        const partitions = row.partitions.filter((_, index) => heads[index]?.length);
        return partitions.length > 0 ? { ...row, partitions } : undefined;
      });
  }

  /** A JWT's `iat` has whole seconds, so of two tokens with the same time, the one that was presented last wins. */
  private withNewer(row: Row, { token = '', issuedAt }: Principal): Row {
    const isBetter = issuedAt >= row.issuedAt || row.refusedAt !== undefined;
    const isKnown =
      this.keyring.decrypt(row.id, row.sealed) === token || row.refused.includes(this.signatureOf(token));
    if (!isBetter || isKnown) return row;
    return { ...row, sealed: this.keyring.encrypt(row.id, token), issuedAt, refusedAt: undefined };
  }

  private idOf({ id }: Pick<Principal, 'id'>): string {
    return this.keyring.sign('principal', id);
  }

  private signatureOf(token: string): string {
    return this.keyring.sign('token', token);
  }
}
