type Cut = (text: string, mark: string) => string | undefined;

const head = (text: string, at: number) => (at === -1 ? undefined : text.slice(0, at));
const tail = (text: string, at: number, mark: string) =>
  at === -1 ? undefined : text.slice(at + mark.length);

/** The part of a text on one side of a mark. Undefined when the mark is not there. */
export const CUTS = {
  before: (text, mark) => head(text, text.indexOf(mark)),
  after: (text, mark) => tail(text, text.indexOf(mark), mark),
  beforeLast: (text, mark) => head(text, text.lastIndexOf(mark)),
  afterLast: (text, mark) => tail(text, text.lastIndexOf(mark), mark),
} satisfies Record<string, Cut>;
