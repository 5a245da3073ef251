import { describe, expect, test } from 'vitest';
import { CODECS } from '../../../../src/foundation/http/codecs/index.js';
import { isJson } from '../../../../src/foundation/http/media.js';
import { withCanonicalNumbers } from '../../../../src/foundation/json/canonical.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';

const read = (format, body, options = {}) =>
  toPlain(CODECS[format].decode(Buffer.from(body), { maxDepth: 100, ...options }));
const write = (format, value, options?) =>
  CODECS[format].encode(fromPlain(value), 10_000, options).toString();
const latin1 = (text) => Buffer.from(text, 'latin1');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const XSI = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance"';

test('any JSON media type is JSON, but a sequence of documents is not', () => {
  const yes = ['x-amz-json-1.1', 'x-json', 'json-rpc', 'json-patch+json', 'vnd.github.v3.json'];
  const no = ['x-ndjson', 'jsonl', 'json-seq', 'geo+json-seq', 'stream+json', 'json5', 'grpc+json'];
  expect([...yes, ...no].filter((subtype) => isJson(`application/${subtype}`))).toEqual(yes);
});

describe('charsets', () => {
  test.each([
    ['ISO-8859-1', latin1('"é"'), 'é'],
    ['"windows-1252"', latin1('"\x80"'), '€'],
    ['shift_jis', latin1('"\x83\x5c"'), 'ソ'],
    ['utf-16', utf16('\ufeff"é"'), 'é'],
    ['utf-16', utf16('"é"').swap16(), 'é'],
    ['utf-8', utf16('\ufeff"é"'), 'é'],
    ['iso-8859-1', Buffer.from('\ufeff"é"'), 'é'],
    ['utf-16', Buffer.from('"é"'), 'é'],
    ['us-ascii', Buffer.from('"é"'), 'é'],
    ['utf8mb4', Buffer.from('"é"'), 'é'],
  ])('JSON labelled %s is read (%#)', (charset, bytes, text) => {
    expect(read('json', bytes, { contentType: `application/json;charset=${charset}` })).toBe(text);
  });

  test.each([
    ['klingon', 'does not know'],
    ['us-ascii', 'not in the charset'],
    ['utf-8', 'not UTF-8'],
  ])('Latin-1 labelled %s is refused', (charset, cause) => {
    expect(() => read('json', latin1('"é"'), { contentType: `a/json; charset=${charset}` })).toThrow(cause);
  });

  test("XML's declaration counts, unless the content type names a charset", () => {
    const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>';
    expect(read('xml', latin1(xml))).toEqual({ a: 'é' });
    expect(read('xml', xml, { contentType: 'text/xml; charset=utf-8' })).toEqual({ a: 'é' });
  });
});

describe('XML', () => {
  test.each([
    ['<a> 007 </a>', { a: ' 007 ' }],
    ['<a>\n <b/>\n <c>1</c><c>2</c>\n</a>', { a: { b: '', c: ['1', '2'] } }],
    ['<a id="1&#10;&quot;">x</a>', { a: { '@id': '1\n"', '#text': 'x' } }],
    ['<a>1 <![CDATA[<&]]]]><![CDATA[>]]><!-- no --> &#13;😀</a>', { a: '1 <&]]> \r😀' }],
    ['<p>Hi <b>you</b>!</p>', { p: { '#mixed': ['Hi ', { b: 'you' }, '!'] } }],
    [`<a><b ${XSI} i:nil="true"/><b>1</b></a>`, { a: { b: [null, '1'] } }],
    ['<n:a xmlns:n="urn:n"><n:b/></n:a>', { 'n:a': { '@xmlns:n': 'urn:n', 'n:b': '' } }],
    ['<!DOCTYPE a SYSTEM "a.dtd"><a><constructor>1</constructor></a>', { a: { constructor: '1' } }],
  ])('%j is read, and written back', (xml, tree) => {
    expect(read('xml', xml)).toEqual(tree);
    expect(read('xml', write('xml', tree))).toEqual(tree);
  });

  test('named lists are lists with one element, and with none if their parent is named', () => {
    const lists = ['tag', 'lines/line'];
    expect(read('xml', '<o><tag>a</tag><lines>\n</lines><line>b</line></o>', { lists })).toEqual({
      o: { tag: ['a'], lines: { line: [] }, line: 'b' },
    });
  });

  test("a route's namespaces have its prefixes, whichever the document uses", () => {
    const namespaces = { s: 'urn:s', '': 'urn:d' };
    const tree = { 's:a': { '@s:id': '1', b: 'x' } };
    const xml = '<q:a xmlns:q="urn:s" q:id="1"><r:b xmlns:r="urn:d">x</r:b></q:a>';
    expect(read('xml', xml, { namespaces })).toEqual(tree);
    expect(write('xml', tree, { namespaces })).toContain(
      '<s:a xmlns:s="urn:s" xmlns="urn:d" s:id="1"><b>x</b>',
    );
    expect(() => read('xml', '<s:a xmlns:s="urn:other"/>', { namespaces })).toThrow('another namespace');
  });

  test.each([
    ['<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', /uses an entity/],
    ['<a>hunter2</b>', /^the XML is not well-formed \(line 1, column 11\)$/],
    [`${'<a>'.repeat(101)}${'</a>'.repeat(101)}`, /limits.maxDepth/],
    ['<a>'.repeat(100_000), /limits.maxDepth/],
  ])('bad input is refused (%#)', (xml, cause) => {
    expect(() => read('xml', xml)).toThrow(cause);
  });

  test.each([
    [{ a: 1, b: 2 }, 'one member'],
    [{ a: [1] }, 'one member'],
    [{ a: { 'b><c': 1 } }, 'not an XML name'],
    [{ a: { '@b="1" c': 1 } }, 'not an XML name'],
    [{ a: { 'n:b': 1 } }, 'prefix'],
    [{ a: { b: [[1]] } }, 'a.b[0]'],
    [{ a: { '@b': {} } }, 'must be a string'],
    [{ a: '\0' }, 'forbids'],
    [{ a: '\ud800' }, 'forbids'],
    [{ a: 'x'.repeat(10_000) }, 'larger than'],
  ])('a tree that XML cannot hold is refused (%#)', (tree, cause) => {
    expect(() => write('xml', tree)).toThrow(cause);
  });
});

test('a form is read in its charset, and written with brackets for nested values', () => {
  expect(read('form', 'a=1+%2B&a=&b&c=%C3%A9', { lists: ['c'] })).toEqual({
    a: ['1 +', ''],
    b: '',
    c: ['é'],
  });
  expect(read('form', 'a=%E9', { contentType: 'a/b; charset=iso-8859-1' })).toEqual({ a: 'é' });
  expect(() => read('form', 'a=%E9')).toThrow('charset');
  expect(write('form', { a: [1, 'é&'], b: [{ c: true }], d: null })).toBe(
    'a=1&a=%C3%A9%26&b%5B0%5D%5Bc%5D=true&d=',
  );
});

test('equal numbers have one canonical spelling, and no others share it', () => {
  const groups = [
    ['1.2', '1.2000', '12e-1', '0.012E+2'],
    ['100', '1e2', '100.0'],
    ['0', '0.00', '0e9'],
    ['-1.2'],
    ['1.20000000000000000001'],
    ['9007199254740993', '9007199254740993.0'],
    ['9007199254740992'],
    ['1e999999999', '10e999999998'],
    ['"1.2"'],
    ['"1.20"'],
  ];
  const spellings = groups.flatMap((group) => [...new Set(group.map(withCanonicalNumbers))]);
  expect([spellings.length, new Set(spellings).size]).toEqual([groups.length, groups.length]);
});
