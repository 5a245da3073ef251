// JSON helpers that keep the spelling of numbers such as `1.50`, in browsers that have `JSON.rawJSON`.
const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

export function parseExact(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown, context?: { source?: string }) => {
    const source = context?.source;
    return rawJSON && typeof value === 'number' && source !== undefined && source !== String(value)
      ? rawJSON(source)
      : value;
  });
}

/** Indents JSON, and escapes bidirectional control characters, which would reorder the text on screen. */
export const pretty = (value: unknown): string =>
  JSON.stringify(value, null, 2).replace(
    /\p{Bidi_Control}/gu,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

/** Converts to a number, including a raw JSON number from `parseExact`. */
export const numberOf = (value: unknown): number => Number(JSON.stringify(value));

/** Parses JSON that the user typed. `what` names the field in the error message. */
export function parseInput(text: string, what: string): unknown {
  try {
    return parseExact(text);
  } catch (cause) {
    throw new Error(`${what} is not JSON: ${cause instanceof Error ? cause.message : ''}`, { cause });
  }
}
