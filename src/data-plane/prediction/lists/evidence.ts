// What the recorded lists of one endpoint show about how the upstream filters, sorts and pages.
import { asObject } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { RankedRecording } from '../draft/nearest-recordings.js';
import { findList } from '../entities/entity.js';
import { identifierOf } from '../entities/relations.js';
import { normalizeName, type ParsedRequest } from '../parsed-request.js';
import { plausibleOrders, type Order, type Row } from './order.js';
import { readPaging, type Paging } from './page.js';
import { parseListQuery, passes, type Filter, type ListQuery } from './query.js';

export interface RecordedList {
  recording: RankedRecording;
  query: ListQuery;
  rows: Row[];
  paging: Paging;
  isFirstPage: boolean;
  /** Whether it is at the request's own path, and not at that of a sibling such as another user's. */
  isHere: boolean;
}

/** A list that does not say whether it is complete may have been cut at one of these lengths. */
const COMMON_PAGE_SIZES = [10, 15, 20, 25, 30, 50, 100, 200, 250, 500, 1000];
const MAX_LISTS = 24;

export class ListEvidence {
  readonly query: ListQuery;
  /** The best recording comes first. */
  readonly lists: RecordedList[];
  private orders: Order[] | undefined;

  /** `others` are records that may belong in the list. They give the fields' names if the recorded lists are empty. */
  constructor(
    private readonly request: ParsedRequest,
    recordings: readonly RankedRecording[],
    others: readonly Json[],
    private readonly records: {
      idKey: string | undefined;
      createdAt: ReadonlyMap<string | undefined, number>;
    },
  ) {
    const path = request.segments.join('/');
    const isHere = (one: RankedRecording) => one.request.segments.join('/') === path;
    const found = [
      ...recordings.filter(isHere),
      ...recordings.filter((one) => one.isSameEndpoint && !isHere(one)),
    ]
      .slice(0, MAX_LISTS)
      .flatMap((recording) => {
        const items = findList(recording.body)?.items;
        return items ? { recording, items } : [];
      });
    const fields = new Map<string, string>();
    const samples = [...found.flatMap(({ items }) => items.slice(0, 1)).slice(0, 3), ...others.slice(0, 3)];
    for (const item of samples)
      for (const key of asObject(item)?.keys() ?? []) fields.set(normalizeName(key), key);
    this.query = parseListQuery(request, fields);
    const queries = found.map(({ recording }) => parseListQuery(recording.request, fields));
    const firstPage = queries.some(({ page }) => page === 0) ? 0 : 1;
    this.lists = found.map(({ recording, items }, index) => {
      const query = queries[index] ?? this.query;
      return {
        recording,
        query,
        rows: items.map((item) => this.rowOf(item)),
        paging: readPaging(recording.body, recording.headers),
        isFirstPage: (query.page ?? firstPage) === firstPage && !query.offset && !query.isWindowed,
        isHere: isHere(recording),
      };
    });
  }

  rowOf(item: Json): Row {
    const id = identifierOf(item, this.request.segments.at(-1), this.records.idKey);
    return { item, id, createdAt: this.records.createdAt.get(id) ?? 0 };
  }

  /** Whether a page follows the recorded one. Undefined if that cannot be told. */
  hasMore({ query, rows, paging, isFirstPage }: RecordedList): boolean | undefined {
    if (paging.hasMore !== undefined) return paging.hasMore;
    if (query.isWindowed) return undefined;
    const size = this.pageSizeOf(query);
    const start = isFirstPage ? 0 : this.startOf(query);
    if (paging.total !== undefined && start !== undefined) return paging.total > start + rows.length;
    if (size !== undefined && rows.length >= size) return undefined;
    return COMMON_PAGE_SIZES.includes(rows.length) && !this.hasReturned(query, rows.length + 1)
      ? undefined
      : false;
  }

  /** The size that the query asks for, or else that of the full pages that queries like it have returned. */
  pageSizeOf(query: ListQuery): number | undefined {
    const isFull = ({ paging, rows, isFirstPage }: RecordedList) =>
      paging.hasMore ?? (isFirstPage && (paging.total ?? 0) > rows.length);
    const full = this.lists.find((list) => isSizedAlike(list.query, query) && isFull(list));
    return full?.rows.length ?? query.size;
  }

  /** The position of the query's first item in the whole list. */
  startOf(query: ListQuery): number | undefined {
    const size = this.pageSizeOf(query);
    if (query.isWindowed) return undefined;
    if ((query.page ?? 1) === 1) return query.offset ?? 0;
    return query.page === 0 || size === undefined ? undefined : ((query.page ?? 1) - 1) * size;
  }

  /** Whether a list of unknown page size may have been cut when it grew from one length to another. */
  mayBeCut(query: ListQuery, from: number, to: number): boolean {
    return COMMON_PAGE_SIZES.some((size) => from <= size && size < to) && !this.hasReturned(query, to);
  }

  private hasReturned(query: ListQuery, length: number): boolean {
    return this.lists.some((list) => isSizedAlike(list.query, query) && list.rows.length >= length);
  }

  /** Whether a recorded list has an item that this reading of the parameter would have left out. */
  contradicts({ signature }: Filter): boolean {
    return this.usesOf(signature).some(({ list, filter }) =>
      list.rows.some(({ item }) => passes(item, filter) === false),
    );
  }

  /** Whether the filter has been seen to work: it let only matching items through, and held a known one back. */
  confirms(wanted: Filter): boolean {
    if (this.contradicts(wanted)) return false;
    return this.usesOf(wanted.signature).some(({ list, filter }) => {
      // An upstream that ignores the parameter might return a short page of matching items by chance.
      const isTelling = list.rows.length >= (list.isFirstPage && this.hasMore(list) === false ? 1 : 3);
      const others = list.query.filters.filter((other) => other !== filter);
      const isHeldBack = ({ item }: Row) =>
        passes(item, filter) === false && others.every((other) => passes(item, other));
      return (
        isTelling &&
        list.query.opaque.length === 0 &&
        list.rows.every(({ item }) => passes(item, filter)) &&
        this.lists.some(({ rows, isHere }) => isHere === list.isHere && rows.some(isHeldBack))
      );
    });
  }

  private usesOf(signature: string) {
    return this.lists.flatMap((list) =>
      list.query.filters
        .filter((filter) => filter.signature === signature)
        .map((filter) => ({ list, filter })),
    );
  }

  /** The lists that were asked for in the same order as the request's. */
  get sortedAlike(): RecordedList[] {
    return this.lists.filter(({ query }) => query.sortSignature === this.query.sortSignature);
  }

  ordersFor(sample: Row): Order[] {
    return (this.orders ??= plausibleOrders(
      this.query,
      this.sortedAlike.map(({ rows }) => rows),
      sample,
    ));
  }
}

/** Some upstreams page by default only when a page is asked for. */
const isSizedAlike = (a: ListQuery, b: ListQuery): boolean =>
  a.size === b.size && (a.size !== undefined || (a.page === undefined) === (b.page === undefined));
