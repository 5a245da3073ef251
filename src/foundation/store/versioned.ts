/** Writes and reads one kind of stored value under a format version. */
export interface Format<T> {
  encode(value: T): string;
  /** Undefined for a value that a later release wrote, as happens during a rolling upgrade. */
  decode(text: string | undefined): T | undefined;
}

export function versioned<T>(version: number): Format<T> {
  return {
    encode: (data) => JSON.stringify({ version, data }),
    decode(text) {
      const stored = text === undefined ? undefined : (JSON.parse(text) as { version: number; data: T });
      return stored?.version === version ? stored.data : undefined;
    },
  };
}
