// Chooses among an operation's responses by the request's `Prefer` and `Accept` headers.
import { mediaTypeIn } from '../../foundation/http/media.js';
import { fromHeaderValue, header, headerItems, type HeaderMap } from '../../foundation/http/message.js';
import { Rejection } from './call.js';
import { statusOfKey, type Representation, type Responses } from './responses.js';

/** What `Prefer: code=404, example=gone` asks for. Other preferences are ignored, as RFC 7240 says. */
export interface Preference {
  status?: number;
  example?: string;
}

const PREFERENCE = /(?:^|[,;\s])(code|example)\s*=\s*(?:"([^"]*)"|([^,;\s]*))/gi;

const unknownPreference = (message: string) =>
  new Rejection(400, 'UNKNOWN_PREFERENCE', [{ message, field: 'prefer', place: 'header' }]);

/** Reads `Prefer`, and finds the status of the example that it names. */
export function preferenceOf(headers: HeaderMap, responses: Responses | undefined): Preference {
  const stated = [...fromHeaderValue(header(headers, 'prefer') ?? '').matchAll(PREFERENCE)];
  const [code, example] = ['code', 'example'].map((name) => {
    const found = stated.find(([, key]) => key?.toLowerCase() === name);
    return found?.[2] ?? found?.[3];
  });
  if (code !== undefined && !/^[2-5]\d\d$/.test(code))
    throw unknownPreference('Prefer: code takes a status from 200 to 599');
  const status = code === undefined ? undefined : Number(code);
  if (status !== undefined && responses && status !== responses.status && !responses.declares(status))
    throw unknownPreference(
      `Prefer: code=${status} is not declared; this operation has ${responses.keys.join(', ')}`,
    );
  if (example === undefined) return { status };

  const statuses =
    status === undefined && responses
      ? [responses.status, ...responses.keys.map(statusOfKey)]
      : [status ?? 200];
  const namesIn = (one: number) =>
    responses?.for(one).representations.flatMap(({ examples }) => [...examples.keys()]) ?? [];
  const found = statuses.find((one) => namesIn(one).includes(example));
  if (found !== undefined) return { status: found, example };
  const names = [...new Set(statuses.flatMap(namesIn))].join(', ');
  throw unknownPreference(`Prefer: example names no example; this response has ${names || 'none'}`);
}

/** Whether a media range such as `text/*` includes a type. */
export const covers = (range: string, type: string): boolean =>
  range === type || range === '*/*' || (range.includes('*') && matchesAround(range.split('*'), type));

const matchesAround = ([start = '', end = '']: string[], type: string) =>
  type.startsWith(start) && type.endsWith(end);

/** Returns the representation that `Accept` rates highest, or undefined if it allows none. */
export function bestAccepted(
  headers: HeaderMap,
  offers: readonly Representation[],
): Representation | undefined {
  const ranges = headerItems(headers, 'accept').map((item) => ({
    range: mediaTypeIn(item),
    quality: Number(/;\s*q=([\d.]+)/.exec(item)?.[1] ?? 1),
  }));
  if (ranges.length === 0) return offers[0];
  // The most specific range decides, as RFC 9110 says. A client that takes JSON can also read `problem+json`.
  ranges.sort((a, b) => a.range.split('*').length - b.range.split('*').length);
  const qualityOf = ({ mediaType }: Representation) =>
    (
      ranges.find(({ range }) => covers(range, mediaType)) ??
      ranges.find(({ range }) => range === 'application/json' && mediaType.endsWith('+json'))
    )?.quality ?? 0;
  return offers.filter((offer) => qualityOf(offer) > 0).sort((a, b) => qualityOf(b) - qualityOf(a))[0];
}

/** Like `bestAccepted`, but rejects a request that accepts nothing that can be made. */
export function negotiate(headers: HeaderMap, offers: readonly Representation[]): Representation | undefined {
  const makeable = offers.filter(({ canMake }) => canMake);
  const candidates = makeable.length > 0 ? makeable : offers;
  const best = bestAccepted(headers, candidates);
  if (best || candidates.length === 0) return best;
  const message = `the Accept header allows none of ${candidates.map(({ mediaType }) => mediaType).join(', ')}`;
  throw new Rejection(406, 'NOT_ACCEPTABLE', [{ message, field: 'accept', place: 'header' }]);
}
