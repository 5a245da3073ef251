/** Matches a string, so that it is skipped, or a number. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?/g;
/** An exponent with more digits than this is not a safe integer, so its number keeps its spelling. */
const MAX_EXPONENT_DIGITS = 15;
/** An integer is spelled out up to this many zeros, so that `1e2` equals `100` and `1e999999` stays short. */
const MAX_ZEROS = 40;

/** Gives equal numbers, such as `1.2`, `1.2000` and `12e-1`, one spelling. It works on digits, so nothing is rounded. */
export function withCanonicalNumbers(json: string): string {
  if (!/\d[.eE]/.test(json)) return json;
  return json.replace(TOKEN, (token, whole?: string, fraction?: string, exponent?: string) => {
    const isKept = (fraction ?? exponent) === undefined || (exponent?.length ?? 0) > MAX_EXPONENT_DIGITS;
    if (isKept) return token;
    const digits = `${whole ?? ''}${fraction ?? ''}`.replace(/^0+/, '');
    let end = digits.length;
    while (digits[end - 1] === '0') end--;
    if (end === 0) return '0';
    const power = Number(exponent ?? 0) - (fraction?.length ?? 0) + digits.length - end;
    return digits.slice(0, end) + (power >= 0 && power <= MAX_ZEROS ? '0'.repeat(power) : `e${power}`);
  });
}
