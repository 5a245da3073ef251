export interface Change {
  at: number;
  /** `unknown` is a write whose response did not show its effect. `updated` includes a change that a read revealed. */
  kind: 'created' | 'updated' | 'deleted' | 'unknown';
  /** The record's id, or its name if it has none. It is absent if the write did not say which records it affected. */
  id?: string | undefined;
  /** The entity's key, including its scope. */
  key?: string | undefined;
  /** The path of the collection in which the change was seen. */
  collection: readonly string[];
  scope: string;
  /** A read revealed the change, which may have happened long before. */
  isDiscovered?: boolean | undefined;
  /** The top-level fields that were changed, added or removed. */
  fields: string[];
}

/** `shape` lists the record's fields. */
export type NewChange = Change & { type: string; shape: readonly string[] };

/** The latest changes to the records of one type, oldest first. */
export interface ChangeLog {
  changes: Change[];
  /** The time of the newest change that was dropped to keep the log short. */
  forgottenAt: number;
}

/** For each type of record, when one last changed and which fields it had. */
export interface ChangedTypes {
  types: [type: string, changedAt: number, fields: string[]][];
}

/** What happened to the records of one type after a given time. */
export interface TypeChanges {
  type: string;
  fields: readonly string[];
  changes: readonly Change[];
  /** False if some of the changes are no longer in the log. */
  isComplete: boolean;
}
