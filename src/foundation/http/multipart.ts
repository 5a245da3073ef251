/** One part of a multipart body. Its `head` and `content` have one character for each byte. */
export interface Part {
  /** The `name` in its `content-disposition`. */
  name: string;
  head: string;
  content: string;
}

/** Splits a body at its boundary, as RFC 2046 says. It returns nothing for one that is malformed or cut short. */
export function splitMultipart(bytes: Buffer, contentType: string): Part[] | undefined {
  const [, quoted, bare] = /;\s*boundary=(?:"([^"]{1,70})"|([^\s;"]{1,70}))/i.exec(contentType) ?? [];
  const boundary = quoted ?? bare;
  if (boundary === undefined) return undefined;
  const [, ...pieces] = `\r\n${bytes.toString('latin1')}`.split(`\r\n--${boundary}`);
  if (!pieces.pop()?.startsWith('--')) return undefined;
  const parts: Part[] = [];
  for (const piece of pieces) {
    const headEnd = piece.indexOf('\r\n\r\n');
    if (headEnd === -1 || !/^[ \t]*\r\n/.test(piece)) return undefined;
    const head = piece.slice(0, headEnd).trim();
    const [, inQuotes, name = ''] = /; ?name=(?:"([^"]*)"|([^\s;]*))/i.exec(head) ?? [];
    parts.push({ name: inQuotes ?? name, head, content: piece.slice(headEnd + 4) });
  }
  return parts;
}
