import { LRUCache } from 'lru-cache';

/** A `Last-Modified` that Sqoin gave out, and what it stands for. */
export interface IssuedDate {
  date: number;
  /** As the upstream wrote it, because some servers compare the text. */
  upstreamDate: string;
  /** The version of the rewriting. */
  version: string;
}

const MAX_RESOURCES = 20_000;
/** A client may still hold the date of an earlier version, and guard a write with it. */
const MAX_DATES_PER_RESOURCE = 8;
const SECOND = 1000;
const MAX_AHEAD_MS = 5 * SECOND;

/**
 * A rewritten body changes when the upstream's body or the mapping does, and a date has no room to say which. So each
 * combination gets a date of its own: the time when it was first served. A date that is forgotten costs one full response.
 */
export class IssuedDates {
  /** Each resource's latest date comes first. */
  private readonly issued = new LRUCache<string, IssuedDate[]>({ max: MAX_RESOURCES });

  get isEmpty(): boolean {
    return this.issued.size === 0;
  }

  /** Returns nothing if the upstream's date is invalid, or so far ahead that no later one would be plausible. */
  issue(resource: string, upstreamDate: string, version: string): string | undefined {
    const earlier = this.issued.get(resource) ?? [];
    let [issued] = earlier;
    if (issued?.upstreamDate !== upstreamDate || issued.version !== version) {
      // The date must differ from each that a client may hold for another body, and the upstream's own is one of those.
      const now = Math.floor(Date.now() / SECOND) * SECOND;
      const date = Math.max(now, Date.parse(upstreamDate) + SECOND, (issued?.date ?? 0) + SECOND);
      if (!(date <= now + MAX_AHEAD_MS)) return undefined;
      issued = { date, upstreamDate, version };
      this.issued.set(resource, [issued, ...earlier].slice(0, MAX_DATES_PER_RESOURCE));
    }
    return new Date(issued.date).toUTCString();
  }

  /** The upstream's date for a write could equal one that stands for an earlier version, so it gets its own too. */
  issueForWrite(resource: string, upstreamDate: string): string | undefined {
    const [latest] = this.issued.get(resource) ?? [];
    return latest ? this.issue(resource, upstreamDate, latest.version) : upstreamDate;
  }

  find(resource: string, date: string): IssuedDate | undefined {
    const time = Date.parse(date);
    return this.issued.get(resource)?.find((issued) => issued.date === time);
  }
}
