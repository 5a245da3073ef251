/** Encodes and decodes one kind of stored value as JSON, tagged with a format version. */
export interface VersionedFormat<T> {
  encode(value: T): string;
  /** Returns undefined for another version, such as one that a later release wrote during a rolling upgrade. */
  decode(text: string | undefined): T | undefined;
}

export function versioned<T>(version: number): VersionedFormat<T> {
  return {
    encode: (data) => JSON.stringify({ version, data }),
    decode(text) {
      const stored = text === undefined ? undefined : (JSON.parse(text) as { version: number; data: T });
      return stored?.version === version ? stored.data : undefined;
    },
  };
}
