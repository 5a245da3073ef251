// How a parameter called `color` is laid out. The path and query rows are the style examples of OpenAPI 3.1.2.
export const VALUES = {
  string: 'blue',
  array: ['blue', 'black', 'brown'],
  object: { R: 100, G: 200, B: 150 },
};

export const SCHEMAS = {
  string: { type: 'string' },
  array: { type: 'array', items: { type: 'string' } },
  object: {
    type: 'object',
    properties: { R: { type: 'integer' }, G: { type: 'integer' }, B: { type: 'integer' } },
  },
};

const TABLE = [
  ['path', 'matrix', false, ';color=blue', ';color=blue,black,brown', ';color=R,100,G,200,B,150'],
  ['path', 'matrix', true, ';color=blue', ';color=blue;color=black;color=brown', ';R=100;G=200;B=150'],
  ['path', 'label', false, '.blue', '.blue,black,brown', '.R,100,G,200,B,150'],
  ['path', 'label', true, '.blue', '.blue.black.brown', '.R=100.G=200.B=150'],
  ['path', 'simple', false, 'blue', 'blue,black,brown', 'R,100,G,200,B,150'],
  ['path', 'simple', true, 'blue', 'blue,black,brown', 'R=100,G=200,B=150'],
  ['header', 'simple', false, 'blue', 'blue,black,brown', 'R,100,G,200,B,150'],
  ['header', 'simple', true, 'blue', 'blue,black,brown', 'R=100,G=200,B=150'],
  ['query', 'form', false, 'color=blue', 'color=blue,black,brown', 'color=R,100,G,200,B,150'],
  ['query', 'form', true, 'color=blue', 'color=blue&color=black&color=brown', 'R=100&G=200&B=150'],
  ['query', 'spaceDelimited', false, '', 'color=blue%20black%20brown', 'color=R%20100%20G%20200%20B%20150'],
  ['query', 'pipeDelimited', false, '', 'color=blue%7Cblack%7Cbrown', 'color=R%7C100%7CG%7C200%7CB%7C150'],
  ['query', 'deepObject', true, '', '', 'color%5BR%5D=100&color%5BG%5D=200&color%5BB%5D=150'],
  ['cookie', 'form', false, 'color=blue', 'color=blue,black,brown', 'color=R,100,G,200,B,150'],
  // A Cookie header separates its pairs with a semicolon, where a query has an ampersand.
  ['cookie', 'form', true, 'color=blue', 'color=blue; color=black; color=brown', 'R=100; G=200; B=150'],
] as const;

const json = (schema) => ({ content: { 'application/json': { schema } } });
const tricky = ['a,b', 'c d/é&=+'];

/** Each case has a Parameter Object, a value, and the text that stands for it in the parameter's location. */
export const CASES = [
  ...TABLE.flatMap(([place, style, explode, ...texts]) =>
    Object.keys(VALUES).flatMap((type, index) =>
      texts[index]
        ? [[{ in: place, style, explode, schema: SCHEMAS[type] }, VALUES[type], texts[index]]]
        : [],
    ),
  ),
  [{ in: 'path', schema: SCHEMAS.array }, tricky, 'a%2Cb,c%20d%2F%C3%A9%26%3D%2B'],
  [{ in: 'query', explode: false, schema: SCHEMAS.array }, tricky, 'color=a%2Cb,c%20d%2F%C3%A9%26%3D%2B'],
  [{ in: 'query', schema: SCHEMAS.array }, ['one'], 'color=one'],
  [{ in: 'query', schema: { type: 'boolean' } }, true, 'color=true'],
  [{ in: 'query', schema: SCHEMAS.string }, "(it's)*!", 'color=%28it%27s%29%2A%21'],
  [
    { in: 'query', allowReserved: true, schema: SCHEMAS.string },
    'a/b:c@d?e,f&g#h+',
    'color=a/b:c@d?e,f%26g%23h%2B',
  ],
  [{ in: 'path', style: 'matrix', schema: SCHEMAS.string }, '', ';color'],
  [{ in: 'query', ...json(SCHEMAS.object) }, { R: 1 }, 'color=%7B%22R%22%3A1%7D'],
  [{ in: 'query', ...json(SCHEMAS.string) }, 'a', 'color=%22a%22'],
  [{ in: 'path', ...json(SCHEMAS.array) }, ['a', 'b'], '%5B%22a%22%2C%22b%22%5D'],
  [{ in: 'header', ...json(SCHEMAS.array) }, ['a b', 'é'], '["a b","\\u00e9"]'],
  [{ in: 'cookie', ...json(SCHEMAS.object) }, { R: 1 }, 'color=%7B%22R%22%3A1%7D'],
].map(([parameter, value, text]) => ({
  parameter: { name: 'color', required: true, ...parameter },
  value,
  text,
}));
