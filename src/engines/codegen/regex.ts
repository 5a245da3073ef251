/** The part of RE2 that means the same in JavaScript, one token at a time. */
const TOKEN =
  /\[\^?(?:[^\\[\]]|\\[dwnrt]|\\[^\w\s])+\]|\\[dDwWsSbnrt]|\\[^\w\s]|\((?:\?:|(?!\?))|(?:[*+?]|\{\d+(?:,\d*)?\})\??|[^\\[\]{}(]/guy;
const RESPELLED = new Map([
  ['.', '[^\\n]'],
  ['\\s', '[\\t\\n\\f\\r ]'],
  ['\\S', '[^\\t\\n\\f\\r ]'],
]);

/** An RE2 pattern as the source of a RegExp with the `u` flag, or undefined if it might behave otherwise. */
export function toJavaScriptPattern(pattern: string): string | undefined {
  const tokens = pattern.match(TOKEN) ?? [];
  if (tokens.join('') !== pattern || repeatsAChoice(tokens)) return undefined;
  const source = tokens
    .map(
      (token) =>
        RESPELLED.get(token) ??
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
function repeatsAChoice(tokens: readonly string[]): boolean {
  const starts: number[] = [];
  return tokens.some((token, at) => {
    if (token.startsWith('(')) starts.push(at);
    if (token !== ')') return false;
    const inside = tokens.slice(starts.pop(), at);
    return /^[*+{]/.test(tokens[at + 1] ?? '') && inside.some((one) => /^([*+?|]|\{\d+,)/.test(one));
  });
}
