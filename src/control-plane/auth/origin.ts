import { isLoopback } from '../../foundation/http/address.js';

/**
 * Whether a request's Origin header, if it has one, names a page that may call this server. Only browsers send
 * the header. It is never compared with Host, because under DNS rebinding both carry the hostile page's name.
 */
export function isAllowedOrigin(origin: string | undefined, allowed: readonly string[]): boolean {
  if (origin === undefined) return true;
  if (allowed.some((one) => one.toLowerCase() === origin.toLowerCase())) return true;
  if (!/^https?:\/\/[^/@\s]+$/.test(origin) || !URL.canParse(origin)) return false;
  return isLoopback(new URL(origin).hostname.replace(/^\[|\]$/g, ''));
}
