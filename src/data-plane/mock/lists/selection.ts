import type { Json, JsonObject } from '../../../foundation/json/value.js';
import type { Fields } from './fields.js';
import { filterOf, type Filter } from './filters.js';
import { Pager, pagingRoleOf, type Entry, type Page } from './paging.js';
import type { ListParameter } from './parameters.js';
import { isSorting, sortKeysOf, sorted } from './sorting.js';

/** What a request asks of a list. */
export interface ListQuery {
  parameters: readonly ListParameter[];
  /** The request's URL, unless the parameters came in its body. */
  url: string | undefined;
}

/** Filters, sorts and pages a collection as a query says. */
export class Selection {
  private readonly filters: Filter[];
  private readonly sorting: ListParameter[];

  constructor(
    private readonly query: ListQuery,
    private readonly fields: Fields,
  ) {
    const others = query.parameters.filter((one) => !pagingRoleOf(one, fields));
    this.sorting = others.filter((one) => isSorting(one, fields));
    this.filters = others.flatMap((one) => (this.sorting.includes(one) ? [] : (filterOf(one, fields) ?? [])));
  }

  /** The fields that each sample needs in order to pass the required filters. */
  get sampleFields(): JsonObject {
    const values: JsonObject = new Map();
    for (const { sample } of this.filters) {
      const [key, inner] = sample?.path ?? [];
      if (sample && key !== undefined)
        values.set(key, inner === undefined ? sample.value : new Map<string, Json>([[inner, sample.value]]));
    }
    return values;
  }

  pageOf(all: readonly Entry[], maxItems: number): Page {
    const { fields, filters } = this;
    const ordered = sorted(all, sortKeysOf(this.sorting, fields));
    const selected = ordered.filter(
      (entry) => !entry.isDeleted && filters.every((one) => one.matches(entry.record())),
    );
    return new Pager({ ...this.query, fields, maxItems }).cut(ordered, selected);
  }
}
