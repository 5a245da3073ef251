import { LRUCache } from 'lru-cache';

export interface PrivacySettings {
  secretFields: readonly string[];
  notSecretFields: readonly string[];
  personalFields: readonly string[];
}

/** Which values under a field are secret: strings and numbers, strings, strings not nested in an object, or none. */
export type Secrecy = 'all' | 'strings' | 'direct' | 'none';

// Each pattern is matched against a name in lower case with one space between its words, such as `x api key`.
const NOT_SECRET =
  /(page|paging|pagination|next|prev|previous|continuation|cursor|sync|delta|idempotency) ?(token|key)$|^access control /;
const ALWAYS_SECRET = new RegExp(
  [
    '(password|passwd|passphrase|passcode|secret|token|credential)( (hash|value|confirm|confirmation|string|\\d))?$',
    '(api|private|secret|access|client|signing|encryption|auth|license|subscription|master|session|app|application|account|functions) ?key$',
    '(^| )(pwd|jwt|otp|totp|pin|cvv|cvc|cvv2)( code)?$',
    '(sess(ion)? ?id|card ?number|connection ?string|recovery ?code|security ?code)$',
  ].join('|'),
);
/** Under these plurals only strings are secret, because a number is a count, as in `total_tokens`. */
const SECRET_STRINGS =
  /(passwords|secrets|tokens|credentials|cookies|api ?keys|recovery ?codes|backup ?codes)$/;
/** These words also name harmless objects, as in `authorization: { status: "approved" }`. */
const SECRET_IF_DIRECT = /(^| )(authorization|authentication|auth|bearer|cookie|session|pass)$/;
/** These words mean a secret in a query, but are too common in bodies to mean one there. */
const SECRET_IN_QUERY = /^(key|sig|sid|hmac)$|signature$/;
/** These parameters are secret only with a long value: `code=DE` is a country, but a long code is an OAuth grant. */
const SECRET_IN_QUERY_IF_LONG = /^(code|appid|ticket)$/;
const LONG_VALUE = 16;
const SECRET_IN_HEADER = /(^| )(key|signature|hmac|assertion|jwt|auth|token|secret|session|oidc)( |$)/;
const PUBLIC_HEADER =
  /^(sec websocket|surrogate key|www authenticate|x (ratelimit|cache))|(expiration|expires|scopes?)$/;

/** Matches headers that say on whose behalf a request is made, such as `x-tenant-id`. */
const IDENTITY_HEADER =
  /(^| )(user(?! agent)|username|userid|email|subject|principal|tenant|account|org|organization|customer|consumer|workspace|project|client (id|cert)|on behalf|impersonate|sudo)( |$)/;

const PERSONAL =
  /name$|(^| )(e ?mail|phone|telephone|mobile|fax|login|address|street|line ?\d|city|zip|zipcode|postal|postcode|dob|birth|birthday|birthdate|ssn|iban|passport|(tax|national) id|account number|ip|lat|latitude|lng|lon|longitude|gender|salary)( |$)/;

/** Decides from the name of a field, parameter or header whether it holds a secret or personal data. */
export class FieldClassifier {
  private readonly secret: ReadonlySet<string>;
  private readonly notSecret: ReadonlySet<string>;
  private readonly personal: ReadonlySet<string>;
  readonly secrecyOfField = memoize((name) => this.classify(name));
  readonly roleOfHeader = memoize((name) => this.classifyHeader(name));

  constructor(readonly settings: PrivacySettings) {
    const { secretFields, notSecretFields, personalFields } = settings;
    this.secret = new Set(secretFields.map(normalize));
    this.notSecret = new Set(notSecretFields.map(normalize));
    this.personal = new Set(personalFields.map(normalize));
  }

  isSecretParameter(name: string, value: string): boolean {
    if (value === '') return false;
    if (this.secrecyOfField(name) !== 'none') return true;
    const words = wordsOf(name);
    const looksSecret =
      SECRET_IN_QUERY.test(words) || (value.length >= LONG_VALUE && SECRET_IN_QUERY_IF_LONG.test(words));
    return looksSecret && !this.notSecret.has(normalize(name));
  }

  isPersonal(name: string): boolean {
    return this.personal.has(normalize(name)) || PERSONAL.test(wordsOf(name));
  }

  private classify(name: string): Secrecy {
    const words = wordsOf(name);
    if (this.secret.has(normalize(name))) return 'all';
    if (this.notSecret.has(normalize(name)) || NOT_SECRET.test(words)) return 'none';
    if (ALWAYS_SECRET.test(words)) return 'all';
    if (SECRET_STRINGS.test(words)) return 'strings';
    return SECRET_IF_DIRECT.test(words) ? 'direct' : 'none';
  }

  private classifyHeader(name: string): 'secret' | 'identity' | 'plain' {
    const words = wordsOf(name);
    if (name === 'authorization' || name === 'cookie' || this.secret.has(normalize(name))) return 'secret';
    if (this.notSecret.has(normalize(name)) || NOT_SECRET.test(words) || PUBLIC_HEADER.test(words))
      return 'plain';
    if (this.secrecyOfField(name) !== 'none' || SECRET_IN_HEADER.test(words)) return 'secret';
    return IDENTITY_HEADER.test(words) ? 'identity' : 'plain';
  }
}

/** Splits a name into lower-case words, so that `apiKey`, `X-API-Key` and `user[api_key]` all end in `api key`. */
function wordsOf(name: string): string {
  return name
    .slice(-200)
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[^\p{L}\p{N}]+/gu, ' ')
    .trim()
    .toLowerCase();
}

function normalize(name: string): string {
  return wordsOf(name).replaceAll(' ', '');
}

function memoize<T extends string>(classify: (name: string) => T): (name: string) => T {
  const cache = new LRUCache<string, T>({ max: 10_000 });
  return (name) => {
    let known = cache.get(name);
    if (known === undefined) {
      known = classify(name);
      if (name.length <= 100) cache.set(name, known);
    }
    return known;
  };
}
