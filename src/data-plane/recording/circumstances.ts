/** What was known of a request's subject before it was answered. `orphan` is a path below an unknown record. */
export type EntityState = 'known' | 'deleted' | 'unknown' | 'orphan' | 'none';

/** Kept with each recorded answer for the predictor, as it cannot be worked out later. */
export interface Circumstances {
  situation: EntityState;
  /** The positions of the path that hold ids or names. With the rest, they are the route's template. */
  variables: number[];
  /** The subject's members that the response changed, as `.a.b`. */
  changed: string[];
  /** The same request made a record with another id before, so its answer must not be given twice. */
  makesAnother?: boolean;
}
