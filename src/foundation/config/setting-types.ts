// The kinds of value that several sections of the configuration share.
import { z } from 'zod';

export const DAY_SECONDS = 24 * 60 * 60;

export const count = z.int().min(1);
export const text = z.string().min(1);
/** Node's timers overflow not far above this. */
export const milliseconds = count.max(DAY_SECONDS * 1000);

export const httpUrl = z
  .url({ protocol: /^https?$/, error: 'expected an http:// or https:// URL', abort: true })
  .refine((url) => !/^[^/]*\/\/[^/]*@|[?#]/.test(url), 'expected a URL with no credential and no query');
