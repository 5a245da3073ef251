type Cut = (text: string, delimiter: string) => string | undefined;

const head = (text: string, at: number) => (at === -1 ? undefined : text.slice(0, at));
const tail = (text: string, at: number, delimiter: string) =>
  at === -1 ? undefined : text.slice(at + delimiter.length);

/** CEL string functions that return the text on one side of a delimiter, or undefined if it is missing. */
export const CUTS = {
  before: (text, delimiter) => head(text, text.indexOf(delimiter)),
  after: (text, delimiter) => tail(text, text.indexOf(delimiter), delimiter),
  beforeLast: (text, delimiter) => head(text, text.lastIndexOf(delimiter)),
  afterLast: (text, delimiter) => tail(text, text.lastIndexOf(delimiter), delimiter),
} satisfies Record<string, Cut>;
