import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { Masker } from '../../../../src/engines/privacy/masker.js';
import { FieldClassifier } from '../../../../src/engines/privacy/field-classifier.js';
import { REDACTED, Secrets } from '../../../../src/engines/privacy/secrets.js';

const names = new FieldClassifier({
  secretFields: ['voucher'],
  notSecretFields: ['device_token'],
  personalFields: ['badge_no'],
});

function scrub(value) {
  const json = parseJson(JSON.stringify(value));
  const secrets = new Secrets(names);
  secrets.learnJson(json);
  return toPlain(secrets.removeFromJson(json));
}

describe('secrets', () => {
  test.each(
    'password newPassword password_confirmation access_token refreshToken client_secret apiKey API-KEY private_key sessionId cvv pin card_number Voucher'.split(
      ' ',
    ),
  )('the field %s is removed', (name) =>
    expect(scrub({ [name]: 'v', nested: [{ [name]: 1234 }] })).toEqual({
      [name]: REDACTED,
      nested: [{ [name]: REDACTED }],
    }),
  );

  test.each(
    'next_page_token pageToken idempotency_key key author token_type keys_url shipping passenger deviceToken'.split(
      ' ',
    ),
  )('the field %s stays', (name) => expect(scrub({ [name]: 'v' })).toEqual({ [name]: 'v' }));

  test.each([
    [
      { total_tokens: 5, tokens: ['abc'] },
      { total_tokens: 5, tokens: [REDACTED] },
    ],
    [
      { credentials: { user: 'u', ok: true }, token: null },
      { credentials: { user: REDACTED, ok: true }, token: null },
    ],
    [
      { authorization: { status: 'approved' }, auth: 'x' },
      { authorization: { status: 'approved' }, auth: REDACTED },
    ],
    [
      { name: 'DB_PASSWORD', value: 'x' },
      { name: 'DB_PASSWORD', value: REDACTED },
    ],
    [
      { token: 'abcdefgh', echo: 'got abcdefgh', abcdefgh: 1 },
      { token: REDACTED, echo: `got ${REDACTED}`, [REDACTED]: 1 },
    ],
    [
      { url: 'https://u:pw@h/p?a=1&X-Amz-Signature=f00&code=DE' },
      { url: `https://u:${REDACTED}@h/p?a=1&X-Amz-Signature=${REDACTED}&code=DE` },
    ],
    [
      { text: `is eyJ${'a'.repeat(9)}.${'b'.repeat(9)}.c or ghp_${'a'.repeat(30)}` },
      { text: `is ${REDACTED} or ${REDACTED}` },
    ],
  ])('secrets are removed from %j', (value, expected) => expect(scrub(value)).toEqual(expected));

  test('a secret is found behind escapes, and under a key that appears twice', () => {
    const remove = (text) => toPlain(new Secrets(names).removeFromJson(parseJson(text)));
    expect(remove(String.raw`{"p\u0061ssword":"x"}`)).toEqual({ password: REDACTED });
    const secrets = new Secrets(names);
    const twice = parseJson('{"a":[{"u":{"password":"hunter2"},"u":1}]}', { eager: true });
    expect(secrets.removeFromJson(twice)).not.toBe(twice);
  });

  test.each([
    [
      'secret',
      'authorization proxy-authorization cookie set-cookie x-api-key x-auth-token x-amz-security-token x-hub-signature-256 private-token x-goog-iap-jwt-assertion',
    ],
    ['identity', 'x-user-id x-tenant stripe-account x-forwarded-email x-forwarded-client-cert'],
    [
      'plain',
      'accept user-agent x-request-id idempotency-key www-authenticate access-control-allow-credentials x-oauth-scopes x-ratelimit-remaining-tokens traceparent',
    ],
  ])('headers that are %s are recognised', (role, headers) => {
    expect(headers.split(' ').filter((name) => names.roleOfHeader(name) !== role)).toEqual([]);
  });
});

describe('masking', () => {
  const mask = (value) => toPlain(new Masker(names, [fromPlain(value)]).mask(fromPlain(value)));

  test.each([
    'a.b@example.co.uk',
    '+44 20 7946 0958',
    '(415) 555-0132',
    '4242 4242 4242 4242',
    '078-05-1120',
    '192.0.2.1',
    'DE89 3704 0044 0532 0130 00',
  ])('%s is found in any text', (value) =>
    expect(mask({ note: `see ${value}.` }).note).toMatch(/^see <[a-z]+_1>\.$/),
  );

  test('dates, amounts and states are left for the model to see', () => {
    const value = {
      at: '2024-01-31T12:00:00+01:00',
      total: 10.5,
      state: 'open',
      id: 'cus_123',
      ms: '1700000000000',
    };
    expect(mask(value)).toEqual(value);
  });

  test('equal values get equal placeholders, so that relations still show', () => {
    expect(
      mask({
        firstName: 'Alice',
        lastName: 'Smith',
        full_name: 'Alice Smith',
        hello: 'Hi Alice',
        badgeNo: 7,
        address: { zip: '1' },
      }),
    ).toEqual({
      firstName: '<personal_1>',
      lastName: '<personal_2>',
      full_name: '<personal_1> <personal_2>',
      hello: 'Hi <personal_1>',
      badgeNo: '<personal_3>',
      address: { zip: '<personal_4>' },
    });
  });

  test('unmasking gives back exactly what was masked', () => {
    const text = fc.oneof(
      fc.string(),
      fc.emailAddress(),
      fc.constantFrom('<email_1>', '<personal_1>', '<secret_1>', 'Al Ice', 'Ice', 'x?token=abcdefghij'),
    );
    const key = fc.oneof(text, fc.constantFrom('name', 'password', 'note'));
    const value = fc.dictionary(key, fc.oneof(text, fc.integer(), fc.dictionary(key, text, { maxKeys: 3 })), {
      maxKeys: 6,
    });
    fc.assert(
      fc.property(value, (plain) => {
        const json = fromPlain(plain);
        const masker = new Masker(names, [json]);
        expect(toPlain(masker.unmask(masker.mask(json)))).toEqual(toPlain(json));
      }),
      { numRuns: 1500 },
    );
  });
});
