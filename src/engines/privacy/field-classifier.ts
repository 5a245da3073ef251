import { LRUCache } from 'lru-cache';

export interface PrivacySettings {
  secretFields: readonly string[];
  notSecretFields: readonly string[];
  personalFields: readonly string[];
}

/** How much under a name is secret: all of it, its strings, a string that it holds directly, or nothing. */
export type Secrecy = 'all' | 'strings' | 'direct' | 'none';

// Each pattern is tried on a name in lower case with one space between its words, such as `x api key`.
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
/** Plurals, which as numbers are counts: `total_tokens`. */
const SECRET_STRINGS =
  /(passwords|secrets|tokens|credentials|cookies|api ?keys|recovery ?codes|backup ?codes)$/;
/** Words that also name harmless objects: `authorization: { status: "approved" }`. */
const SECRET_IF_DIRECT = /(^| )(authorization|authentication|auth|bearer|cookie|session|pass)$/;
/** Words that are too common in bodies to mean a secret there. */
const SECRET_IN_QUERY = /^(key|sig|sid|hmac)$|signature$/;
/** `code=DE` is a country; a long one is an OAuth grant. */
const SECRET_IN_QUERY_IF_LONG = /^(code|appid|ticket)$/;
const LONG_VALUE = 16;
const SECRET_IN_HEADER = /(^| )(key|signature|hmac|assertion|jwt|auth|token|secret|session|oidc)( |$)/;
const PUBLIC_HEADER =
  /^(sec websocket|surrogate key|www authenticate|x (ratelimit|cache))|(expiration|expires|scopes?)$/;

/** Headers by which a gateway or an API says on whose behalf a request is made. */
const IDENTITY_HEADER =
  /(^| )(user(?! agent)|username|userid|email|subject|principal|tenant|account|org|organization|customer|consumer|workspace|project|client (id|cert)|on behalf|impersonate|sudo)( |$)/;

const PERSONAL =
  /name$|(^| )(e ?mail|phone|telephone|mobile|fax|login|address|street|line ?\d|city|zip|zipcode|postal|postcode|dob|birth|birthday|birthdate|ssn|iban|passport|(tax|national) id|account number|ip|lat|latitude|lng|lon|longitude|gender|salary)( |$)/;

/** Tells from the name of a field, parameter or header what it holds. */
export class FieldClassifier {
  private readonly secret: ReadonlySet<string>;
  private readonly notSecret: ReadonlySet<string>;
  private readonly personal: ReadonlySet<string>;
  private readonly fields = remember((name) => this.classify(name));
  private readonly headers = remember((name) => this.classifyHeader(name));

  constructor(readonly settings: PrivacySettings) {
    const { secretFields, notSecretFields, personalFields } = settings;
    this.secret = new Set(secretFields.map(squeeze));
    this.notSecret = new Set(notSecretFields.map(squeeze));
    this.personal = new Set(personalFields.map(squeeze));
  }

  secrecyOfField(name: string): Secrecy {
    return this.fields(name);
  }

  isSecretParameter(name: string, value: string): boolean {
    if (value === '') return false;
    if (this.fields(name) !== 'none') return true;
    const words = wordsOf(name);
    const looksSecret =
      SECRET_IN_QUERY.test(words) || (value.length >= LONG_VALUE && SECRET_IN_QUERY_IF_LONG.test(words));
    return looksSecret && !this.notSecret.has(squeeze(name));
  }

  roleOfHeader(name: string): 'secret' | 'identity' | 'plain' {
    return this.headers(name);
  }

  isPersonal(name: string): boolean {
    return this.personal.has(squeeze(name)) || PERSONAL.test(wordsOf(name));
  }

  private classify(name: string): Secrecy {
    const words = wordsOf(name);
    if (this.secret.has(squeeze(name))) return 'all';
    if (this.notSecret.has(squeeze(name)) || NOT_SECRET.test(words)) return 'none';
    if (ALWAYS_SECRET.test(words)) return 'all';
    if (SECRET_STRINGS.test(words)) return 'strings';
    return SECRET_IF_DIRECT.test(words) ? 'direct' : 'none';
  }

  private classifyHeader(name: string): 'secret' | 'identity' | 'plain' {
    const words = wordsOf(name);
    if (name === 'authorization' || name === 'cookie' || this.secret.has(squeeze(name))) return 'secret';
    if (this.notSecret.has(squeeze(name)) || NOT_SECRET.test(words) || PUBLIC_HEADER.test(words))
      return 'plain';
    if (this.fields(name) !== 'none' || SECRET_IN_HEADER.test(words)) return 'secret';
    return IDENTITY_HEADER.test(words) ? 'identity' : 'plain';
  }
}

/** `apiKey`, `X-API-Key` and `user[api_key]` all end in `api key`. */
function wordsOf(name: string): string {
  return name
    .slice(-200)
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[^\p{L}\p{N}]+/gu, ' ')
    .trim()
    .toLowerCase();
}

function squeeze(name: string): string {
  return wordsOf(name).replaceAll(' ', '');
}

function remember<T extends string>(classify: (name: string) => T): (name: string) => T {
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
