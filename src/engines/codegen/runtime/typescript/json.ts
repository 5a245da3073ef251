// JSON in which a 64-bit integer stays exact. An integer that a number would round is a bigint.

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** JSON.parse and JSON.stringify carry such an integer as a string that starts with this. */
const newMarker = (): string => `bigint${Math.random().toString(36).slice(2)}:`;

export function parseJson(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const marker = newMarker();
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?[1-9]\d{15,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${marker}${token}"` : token,
  );
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === "string" && value.startsWith(marker) ? BigInt(value.slice(marker.length)) : value,
  );
}

export function stringifyJson(value: unknown): string {
  const marker = newMarker();
  const text = JSON.stringify(value, (_, member: unknown) => (typeof member === "bigint" ? marker + member.toString() : member));
  return text.replace(new RegExp(`"${marker}(-?\\d+)"`, "g"), "$1");
}
