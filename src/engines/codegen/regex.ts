/** Matches, one token at a time, the subset of RE2 that means the same in JavaScript. */
const TOKEN =
  /\[\^?(?:[^\\[\]]|\\[dwnrt]|\\[^\w\s])+\]|\\[dDwWsSbnrt]|\\[^\w\s]|\((?:\?:|(?!\?))|(?:[*+?]|\{\d+(?:,\d*)?\})\??|[^\\[\]{}(]/guy;
const REPLACEMENTS = new Map([
  ['.', '[^\\n]'],
  ['\\s', '[\\t\\n\\f\\r ]'],
  ['\\S', '[^\\t\\n\\f\\r ]'],
]);

/** Converts an RE2 pattern to the source of a `u` RegExp. Returns undefined if it might match differently. */
export function toJavaScriptPattern(pattern: string): string | undefined {
  const tokens = pattern.match(TOKEN) ?? [];
  if (tokens.join('') !== pattern || hasNestedRepetition(tokens)) return undefined;
  const source = tokens
    .map(
      (token) =>
        REPLACEMENTS.get(token) ??
        token.replace(/\\(\W)/gu, (_, sign: string) => `\\u{${(sign.codePointAt(0) ?? 0).toString(16)}}`),
    )
    .join('');
  try {
    new RegExp(source, 'u');
    return source;
  } catch {
    return undefined;
  }
}

/** `(a+)+` takes linear time in RE2, and exponential time in an engine that backtracks. */
function hasNestedRepetition(tokens: readonly string[]): boolean {
  const starts: number[] = [];
  return tokens.some((token, at) => {
    if (token.startsWith('(')) starts.push(at);
    if (token !== ')') return false;
    const inside = tokens.slice(starts.pop(), at);
    return /^[*+{]/.test(tokens[at + 1] ?? '') && inside.some((one) => /^([*+?|]|\{\d+,)/.test(one));
  });
}
