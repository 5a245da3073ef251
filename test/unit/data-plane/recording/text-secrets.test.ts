import { expect, test } from 'vitest';
import { textPayloadOf } from '../../../../src/data-plane/recording/text-payload.js';
import { FieldClassifier } from '../../../../src/engines/privacy/field-classifier.js';
import { Secrets } from '../../../../src/engines/privacy/secrets.js';

const classifier = new FieldClassifier({ secretFields: [], notSecretFields: [], personalFields: [] });
const [TEXT, CSV, XML] = ['text/plain', 'text/csv', 'application/xml'];

function cleaned(type, text) {
  const payload = textPayloadOf(Buffer.from(text), type, { maxDepth: 100, isResponse: true });
  if (!payload) return undefined;
  const secrets = new Secrets(classifier);
  secrets.learnQuery('api_key=k3y9');
  secrets.learnDocument(payload.document);
  return secrets.removeFromDocument(payload.document);
}

// Each secret stands between « and », and must be replaced with nothing else changed.
test.each([
  [TEXT, 'user=ann password=«two words» level=3\r\nAPI key: «abc»\n'],
  [TEXT, 'db.password = "«a b»" # note\nAuthorization: «Basic YTpi»\n'],
  [TEXT, 'credentials:\n  «user: ann»\n\n  «word: x»\nport: 80\n'],
  [TEXT, 'token: «long-secret-1»\nsee «long-secret-1» and «ghp_abcdefghijklmnopqrstuvwx»\necho: «k3y9»'],
  [
    TEXT,
    '# HELP a Number of tokens: all\nsession:count:sum 3\na{job="x",token="«abc»"} 1\ntotal_tokens: 12\n',
  ],
  [CSV, '\ufeffid,API Key,note\r\n1,«abc»,"a,""b"""\r\n2,,«k3y9»\r\n'],
  [TEXT, 'id,password,note\n1,«abc»,x\n2,«def»,y\n'],
  [TEXT, 'Hello, Ann\nYour code, as promised, is token=«abc»\n'],
  [TEXT, 'token=«abc»&user%5Bname%5D=bo&tags[]=x'],
  ['text/csv', 'id,options\n1,password=«abc123»;host=db\n'],
  [TEXT, 'cache redis://:«abc»@host:6379'],
  [CSV, 'Report,May\n\nid,password\n1,«abc»\n'],
  [CSV, 'a,b,c\r\n1,2,3\r\n,,\r\nid,token,c\r\n1,«abc»,3'],
  [CSV, 'setting,is\ncolour,red\n\npassword,«abc»\n'],
  [CSV, 'password,«abc»\n'],
  [CSV, 'tokens,cost\n12,3\n'],
  [CSV, 'Report\n\nprice;password\n1,5;«abc»\n'],
  [CSV, 'name\tvalue\tnote\nsecret\t«abc»\tx\ncolour\tred\ty'],
  [
    XML,
    '<?xml version="1.0"?>\n<a token="«abc»" b="1"><n:Password xmlns:n="urn:n" Type="t">«p»</n:Password></a>',
  ],
  [XML, '<a><credentials><id>«123456»</id></credentials><auth><status>ok</status></auth><b>«k3y9»</b></a>'],
  [XML, '<a><p name="password" value="«abc»"/><e key="token">«def»</e><p name="x" value="y"/></a>'],
  [XML, '<d><key>colour</key><string>red</string><key>secret</key><string>«abc»</string></d>'],
  [XML, '<a>&lt;password&gt;«abc»&lt;/password&gt;</a>'],
  [
    XML,
    "<!-- kept --><a  b='1'><total_tokens>3</total_tokens><hasPassword>true</hasPassword><![CDATA[x]]></a>",
  ],
])('%s %j', (type, marked) => {
  expect(cleaned(type, marked.replace(/[«»]/g, ''))).toBe(marked.replace(/«[^»]*»/g, '[REDACTED]'));
});

test('a secret is found behind escapes, and in a comment', () => {
  expect(cleaned(XML, '<a><b>k&#51;y9</b></a>')).toBe('<a><b>[REDACTED]</b></a>');
  expect(cleaned(XML, '<a><!-- password=abc -->1</a>')).toBe('<a>1</a>');
  expect(cleaned(TEXT, 'a=1&user%5Btoken%5D=abc')).toBe('a=1&user%5Btoken%5D=[REDACTED]');
});

test('a large request in XML is not parsed', () => {
  const kindOf = (count, isResponse) =>
    textPayloadOf(Buffer.from(`<l>${'<r>1</r>'.repeat(count)}</l>`), XML, { maxDepth: 100, isResponse })
      ?.kind;
  expect([kindOf(8000, false), kindOf(9000, false), kindOf(9000, true)]).toEqual(['text', undefined, 'text']);
});

test.each([
  [TEXT, '{"credentials":{"a":"b"}}\n{}'],
  [TEXT, '<!doctype html><p>Hi'],
  [TEXT, 'PK\x03\x04'],
  [CSV, 'a,b\n"1,2'],
  [XML, '<!DOCTYPE a [<!ENTITY password "abc">]><a/>'],
  ['text/html', 'OK'],
])('%s %j is not recorded, as its secrets could be missed', (type, text) => {
  expect(cleaned(type, text)).toBeUndefined();
});
