// Generates plausible strings from a schema's format and pattern, and from the name of the field.
import type { Faker } from '@faker-js/faker';
import RandExp from 'randexp';
import { wordsOf } from '../../../foundation/json/key-case.js';
import { compilePattern } from '../patterns.js';
import type { Shape } from '../shape.js';

type Maker = (faker: Faker) => string;

const MAX_LENGTH = 100_000;
const MAX_REPEATS = 6;

const instant: Maker = (faker) => faker.date.past().toISOString().replace(/\.\d+/, '');
const day: Maker = (faker) => instant(faker).slice(0, 10);
const time: Maker = (faker) => instant(faker).slice(11);
const uuid: Maker = (faker) => faker.string.uuid();
const word: Maker = (faker) => faker.word.noun();
const token: Maker = (faker) => faker.string.alphanumeric(24);
// Addresses are from the ranges kept for documentation, so that a consumer that follows one reaches nobody.
const email: Maker = (faker) => faker.internet.exampleEmail().toLowerCase();
const host: Maker = (faker) => `${faker.internet.domainWord()}.example.com`;
const url: Maker = (faker) => `https://example.com/${faker.lorem.slug(2)}`;
const ipv4: Maker = (faker) => `192.0.2.${faker.number.int({ min: 1, max: 254 })}`;

/** The first whose pattern matches wins. */
const BY_FORMAT: [RegExp, Maker][] = [
  [/date-?time$/, instant],
  [/^date$/, day],
  [/time$/, time],
  [/^duration$/, (faker) => `PT${faker.number.int({ min: 1, max: 59 })}M`],
  [/email$/, email],
  [/hostname$/, host],
  [/^(uri|iri|url)/, url],
  [/^[ug]uid/, uuid],
  [/^ipv4$/, ipv4],
  [/^ipv6$/, (faker) => `2001:db8::${faker.number.hex({ min: 1, max: 0xffff })}`],
  [/^(byte|base64)$/, (faker) => Buffer.from(word(faker)).toString('base64')],
  [/^password$/, token],
  [/^json-pointer$/, (faker) => `/${faker.lorem.word()}`],
  [/^json-pointer-uri/, (faker) => `#/${faker.lorem.word()}`],
  [/^relative-json-pointer$/, (faker) => `0/${faker.lorem.word()}`],
  [/^u?int\d*$/, (faker) => faker.string.numeric({ length: 6, allowLeadingZeros: false })],
];

/** These are matched against the field's name as lower-case words, such as `first name` for `firstName`. */
const BY_NAME: [RegExp, Maker][] = [
  [/\b(id|uid|uuid|guid)s?$/, uuid],
  [/\b(e?mails?|email address)$/, email],
  [/\b(url|uri|link|href|website|endpoint|avatar|image|photo)s?$/, url],
  [/\b(first|given) ?name$/, (faker) => faker.person.firstName()],
  [/\b(last|family|sur) ?name$/, (faker) => faker.person.lastName()],
  [/\b(user ?name|login|handle)$/, (faker) => faker.internet.username()],
  [/\b(company|organi[sz]ation|merchant)( name)?$/, (faker) => faker.company.name()],
  [/\b(product|item)( name)?$/, (faker) => faker.commerce.productName()],
  [/\bfile ?name$/, (faker) => `${faker.lorem.word()}.txt`],
  [/\b(host ?name|host|domain)$/, host],
  [
    /^((full|display|customer|contact) ?)?name$|\b(author|owner|by)$/,
    (faker) => `${faker.person.firstName()} ${faker.person.lastName()}`,
  ],
  [/\b(phone|telephone|mobile|fax)( number)?$/, (faker) => `+120255501${faker.string.numeric(2)}`],
  [/\bip( address)?$/, ipv4],
  [/\b(street|address|line ?1)$/, (faker) => faker.location.streetAddress()],
  [/\b(city|town)$/, (faker) => faker.location.city()],
  [/\bcountry( code)?$/, (faker) => faker.location.countryCode()],
  [/\b(zip|postal|post) ?code$|\bzip$/, (faker) => faker.location.zipCode('#####')],
  [/\bcurrency( code)?$/, (faker) => faker.finance.currencyCode()],
  [/\b(locale|language)s?$/, (faker) => faker.helpers.arrayElement(['en', 'de', 'fr', 'es', 'ja'])],
  [/\btime ?zone$/, (faker) => faker.location.timeZone()],
  [/\b(birth|birthday|birthdate|dob)\b/, (faker) => faker.date.birthdate().toISOString().slice(0, 10)],
  [/\bdate$/, day],
  [/\b(at|time|timestamp|created|updated|modified)$/, instant],
  [/\b(price|amount|total|balance)$/, (faker) => faker.finance.amount()],
  [/\b(token|secret|password|key|hash)$/, token],
  [
    /\b(description|summary|message|comment|note|text|body|reason|detail)s?$/,
    (faker) => faker.lorem.sentence(),
  ],
  [/\b(title|subject)$/, (faker) => faker.book.title()],
  [/\b(status|state)$/, (faker) => faker.helpers.arrayElement(['active', 'pending'])],
  [/\bversion$/, (faker) => faker.system.semver()],
  [/\bcolou?r$/, (faker) => faker.color.human()],
  [/\b(code|reference|sku|number)$/, (faker) => faker.string.alphanumeric({ length: 8, casing: 'upper' })],
];

/** The first attempt goes by format and name. Later attempts generate from the pattern, if there is one. */
export function makeText(shape: Shape, name: string, faker: Faker, attempt: number): string {
  const { min, max } = shape.range('Length');
  const patterns = shape.texts('pattern');
  const pattern = patterns[attempt % patterns.length];
  if (attempt > 0 && pattern !== undefined) {
    const text = textMatching(pattern, faker, Math.min(min, MAX_LENGTH) + MAX_REPEATS);
    return pattern.endsWith('$') ? text : text.padEnd(Math.min(min, MAX_LENGTH), 'x');
  }
  const find = (table: [RegExp, Maker][], text: string) => table.find(([form]) => form.test(text))?.[1];
  const make =
    find(BY_FORMAT, shape.texts('format')[0] ?? '') ?? find(BY_NAME, wordsOf(name).join(' ')) ?? word;
  return make(faker).padEnd(Math.min(min, MAX_LENGTH), 'x').slice(0, max);
}

export function textMatching(pattern: string, faker: Faker, maxRepeats = MAX_REPEATS): string {
  // RandExp does not support Unicode properties, so they are replaced with ASCII ranges.
  const plain = (compilePattern(pattern)?.source ?? '').replace(
    /\[(?:\\.|[^\]\\])*\]|\\p\{\w+\}/g,
    (found) => {
      const spelled = found.replace(/\\p\{(\w+)\}/g, (_, name: string) =>
        name.startsWith('N') ? '0-9' : name === 'Lu' ? 'A-Z' : 'a-z',
      );
      return found.startsWith('[') ? spelled : `[${spelled}]`;
    },
  );
  try {
    const generator = new RandExp(plain);
    generator.max = maxRepeats;
    generator.randInt = (min, max) => faker.number.int({ min, max });
    return generator.gen();
  } catch {
    // RandExp cannot parse this pattern. The caller validates every string, and will reject this one.
    return '';
  }
}
