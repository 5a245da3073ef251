const MAX_ENTRIES = 5000;
const MAX_LENGTH = 100;

/** Remembers the results for short texts. An API's field names recur in every one of its records. */
export function memoize<Result extends string | boolean | object>(
  compute: (text: string) => Result,
): (text: string) => Result {
  const results = new Map<string, Result>();
  return (text) => {
    let result = results.get(text);
    if (result === undefined) {
      result = compute(text);
      if (results.size >= MAX_ENTRIES) results.clear();
      if (text.length <= MAX_LENGTH) results.set(text, result);
    }
    return result;
  };
}
