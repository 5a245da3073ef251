// Mappings and inputs use the same few keys, so that rules find what they read.
import fc from 'fast-check';

const one = fc.constantFrom;
const rarely = (arbitrary, odds = 5) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: odds }, { arbitrary, weight: 1 });
const spell = (parts, ...holes) =>
  fc.tuple(...holes).map((values) => parts.map((part, at) => part + (values[at] ?? '')).join(''));

const key = one('a', 'a', 'b', 'b', 'c', 'type', 'user_id', 'userId', '__proto__', '7');
const scalar = fc.oneof(
  one(null, true, false, 0, 1, 2, -7, 2.5, -0.5, 19.99, 1e-7, 1e21, 2 ** 53, 1700000000),
  one('', 'x', 'a,b', ' Ada king ', '12', '007', '1.50', '1e3', 'TRUE', 'é😀', '{"b":1.0,"7":[]}', '[1,"x"]'),
);
export const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3, depthSize: 'medium' },
    scalar,
    fc.array(fc.record({ a: one('x', 1, '1', null), b: tie('json') }), { maxLength: 2 }),
    fc.array(tie('json'), { maxLength: 3 }),
    fc.array(fc.tuple(key, tie('json')), { maxLength: 4 }).map(Object.fromEntries),
  ),
}));
export const input = fc.oneof(
  { arbitrary: json, weight: 1 },
  { arbitrary: fc.tuple(json, json, json).map(([a, b, c]) => ({ a, b, ...Object(c) })), weight: 6 },
);

export const { expression } = fc.letrec((tie) => {
  const e = tie('expression');
  const leaf = one(
    ...'a a a b b b c _ _root.a _index type a.b a[0] _["__proto__"] 0 1 2 -1 2.0 0.5 true null "x" "," "" [] [1,2.5]'.split(
      ' ',
    ),
    ...['has(_.a)', 'has(a.b.c)', 'has(_.?a.b.c)', '9223372036854775807'],
  );
  return {
    expression: fc.oneof(
      { maxDepth: 3, depthSize: 'medium' },
      leaf,
      spell`(${e} ${one(...'+ + - * / % == != < <= > >= in && ||'.split(' '))} ${e})`,
      spell`(${e} ? ${e} : ${e})`,
      spell`${one(...'! - size string int double bool round md5 dyn'.split(' '))}(${e})`,
      spell`(${e}).${one('size()', 'trim()', 'upperAscii()', 'lowerAscii()', 'titleCase()', 'sum()', 'join()', 'a')}`,
      spell`(${e}).${one(...'split join startsWith endsWith contains indexOf lastIndexOf substring'.split(' '))}(${e})`,
      spell`${one('a', 'b', '"a,b,c"', '"1 x 2"')}.${one('before', 'after', 'beforeLast', 'afterLast')}(${fc.oneof(one('","', '" "', '""', '",b"'), e)})`,
      spell`(${e}).${one('split', 'replace', 'substring', 'indexOf')}(${leaf}, ${leaf})`,
      spell`(${e}).${one('map', 'filter', 'all', 'exists', 'exists_one')}(b, ${e})`,
      spell`(${e})${one('.?a', '.?a.b', '[?0]', '.?b.or(_.?a)')}.orValue(${e})`,
      fc.oneof(
        spell`[${e}, ${e}]`,
        spell`{"k": ${e}, "__proto__": ${e}}`,
        spell`(${e})[${e}]`,
        spell`${one('round', 'fixed')}(${e}, ${one('1', '0', '-1', 'b')})`,
        spell`(${e}).padStart(${one('4', '-1', 'b')}, "0")`,
        spell`(${e}).map(c, ${e}, ${e})`,
        spell`cel.bind(a, ${e}, ${e})`,
        spell`(type(${e}) == ${one('string', 'int', 'double', 'list', 'map', 'bool', 'null_type', 'type(b)')})`,
        spell`(${e}).matches(r"${one('^\\d+$', '^.{2}$', '\\s[a-z]', '(a|x)\\,?', '[^\\w\\-]')}")`,
      ),
    ),
  };
});

const source = fc.oneof(
  key,
  key,
  spell`${key}${one('.a', '.b', '[0]', '[-1]', '[*]', '[*].a', '[*].a[*]')}`,
  spell`${key}${one('[a=x]', '[a=1].b', '[b=true]', '[*].a[a=x].b', '[a=x].b[*]')}`,
  one('$', '$root.b', '$index'),
);
const target = fc.oneof(
  key,
  key,
  spell`${key}${one('.a', '.b.c', '[0]', '[-1]', '[]', '[*]', '[].a')}`,
  one('$', 'z'),
);
const keyCase = one('camelCase', 'PascalCase', 'snake_case', 'kebab-case', 'UPPER_CASE', 'lowercase');
const condition = fc.oneof(one('has(_.a)', 'a != null', 'b > 0', '_index != 1'), expression);
const conditions = fc.oneof(condition, fc.array(condition, { maxLength: 2 }));
const flag = (name) => fc.constant({ [name]: true });

function block(depth) {
  const step = fc.oneof(
    ...['parse', 'wrap', 'wrap', 'flatten', 'stringify', 'required', 'skipNull'].map(flag),
    fc.record({ toList: one({ key: 'a', value: 'b' }, { key: 'a' }) }),
    fc.record({ wrap: one(true), filter: condition }),
    fc.record({ wrap: fc.boolean(), pick: one(0, -1, 2) }),
    fc.record({ toObject: fc.record({ key: source, value: rarely(source, 1) }) }),
    fc.record({ keyCase }),
    fc.record({
      values: fc.record({ x: json, 1: json, null: rarely(json) }),
      unlisted: one(undefined, 'keep', 'drop'),
    }),
    fc.record({ scale: one(100, 0.01, -1.5) }),
    fc.record({ type: one('string', 'number', 'integer', 'boolean', 'array', 'object') }),
    fc.record({ default: json }),
    fc.record({ when: rarely(conditions, 1), unless: rarely(conditions, 1) }),
    fc.record({ guess: rarely(one('no reason'), 1) }),
    ...(depth > 0
      ? [fc.record({ wrap: one(true), each: block(depth - 1) }), fc.record({ with: block(depth - 1) })]
      : []),
  );
  const origin = fc.oneof(
    { arbitrary: fc.record({ source }), weight: 4 },
    { arbitrary: fc.record({ source: fc.array(source, { minLength: 2, maxLength: 3 }) }), weight: 1 },
    { arbitrary: fc.record({ constant: json }), weight: 1 },
    { arbitrary: fc.record({ expr: expression }), weight: 1 },
  );
  const rule = fc
    .tuple(fc.record({ target }), origin, fc.array(step, { maxLength: 2 }))
    .map((parts) => Object.assign({}, ...parts.flat()));
  const expectation = fc.oneof(
    fc.record({
      source,
      types: fc.subarray(['absent', 'null', 'number', 'string', 'array', 'object'], { minLength: 4 }),
    }),
    fc.record({ source, values: fc.array(scalar), when: rarely(condition), reason: one('why') }),
    fc.record({ source: fc.array(source, { maxLength: 3 }), keys: fc.array(key) }),
    fc.constant({ source: '$', types: ['object', 'array', 'string'] }),
    fc.record({ source, that: condition, unless: rarely(conditions) }),
    fc.record({ refuse: one('why'), when: conditions, unless: rarely(conditions, 1) }),
  );
  return fc
    .record({
      fields: fc.array(rule, { maxLength: 3 }),
      others: one(undefined, 'drop', 'keep', 'keep', 'keep', 'refuse'),
      drop: rarely(fc.array(one('a', 'b', 'a.a', 'b.a.b'), { maxLength: 2 })),
      keyCase: rarely(keyCase),
      expect: rarely(fc.tuple(expectation)),
    })
    .map((made) => (made.others === 'keep' ? made : { ...made, keyCase: undefined }));
}
export const mapping = block(2);

export const DATE_FORMATS = [
  ...'iso isoSeconds isoMillis date http epoch epochMillis epochMicros epochNanos yyyyMMdd'.split(' '),
  ...['dd/MM/yyyy HH:mm:ss', "d MMM yyyy 'at' H:mm:ss.SSS", 'MMMM yyyy'],
];
// No year is below 100, because there Luxon reads 24:00 as the start of the day, and a bridge as its end.
const day = spell`${one('2024', '1969', '0100', '2023')}-${one('02', '12', '07', '13')}-${one('01', '29', '31', '00')}`;
const time = one(
  '10',
  '23:59',
  '235959',
  '24:00:00',
  '24:01',
  '10:20:60',
  '10:20:30.5',
  '10:20:30,123456789',
  '00:00:00.0001',
);
export const date = fc.oneof(
  day,
  spell`${day}${one('T', ' ', 't')}${time}${one('', 'Z', '+02', '-00:30', '+0545', '[Europe/Paris]', '[No/Where]')}`,
  spell`${one('', 'Tue, ', 'Wed, ')}${one('14', '31')} Nov ${one('2023', '23', '75')} ${one('22:13', '22:13:20', '24:00')} ${one('GMT', 'UT', 'PDT', 'EST', '-0130', 'Z (x)')}`,
  one('31/12/2020 23:59:58', '30/02/2020 00:00:00', '20240229', '5 mar 2021 AT 7:08:09.010', 'May 1999'),
  one(
    0,
    -1,
    -1.5,
    1700000000.123456,
    253402300800,
    -62198755200,
    8.64e15,
    1e19,
    '1700000000123456789',
    true,
    'soon',
  ),
);
