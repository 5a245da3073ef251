import { header, type HttpRequest } from './message.js';
import { parseQuery, splitTarget } from './query.js';

/**
 * Whether the request's signature covers a header, so that changing it would make the upstream reject the request.
 * This knows AWS Signature Version 4 and its imitators, presigned URLs, RFC 9421 and the drafts that led to it.
 */
export function isSignedHeader({ headers, target }: HttpRequest, name: string): boolean {
  const lists = [
    /\b(?:signed)?headers="?([^",]*)/i.exec(header(headers, 'authorization') ?? '')?.[1],
    /\bheaders="([^"]*)/i.exec(header(headers, 'signature') ?? '')?.[1],
    header(headers, 'signature-input'),
    parseQuery(splitTarget(target).query).find((one) => /-signedheaders$/i.test(one.name))?.value,
  ];
  return lists.some((list) =>
    list
      ?.toLowerCase()
      .split(/[^\w-]+/)
      .includes(name),
  );
}
