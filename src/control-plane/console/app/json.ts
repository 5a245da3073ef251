// JSON in which numbers keep their spelling, as they do in the rest of Sqoin.
const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

export function parseExact(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown, context?: { source?: string }) => {
    const source = context?.source;
    return rawJSON && typeof value === 'number' && source !== undefined && source !== String(value)
      ? rawJSON(source)
      : value;
  });
}

/** A control of the writing direction is escaped, or it would turn the text after it around. */
export const pretty = (value: unknown): string =>
  JSON.stringify(value, null, 2).replace(
    /\p{Bidi_Control}/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** Also for one that has kept its spelling. */
export const numberOf = (value: unknown): number => Number(JSON.stringify(value));

/** `what` names the text in the error. */
export function parseInput(text: string, what: string): unknown {
  try {
    return parseExact(text);
  } catch (cause) {
    throw new Error(`${what} is not JSON: ${cause instanceof Error ? cause.message : ''}`, { cause });
  }
}
