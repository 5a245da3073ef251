// What the `callers` section may say. docs/guides/callers.md explains each key.
import { z } from 'zod';
import { isHeaderName } from '../http/message.js';

const text = z.string().min(1);
const headerName = z.string().toLowerCase().refine(isHeaderName, 'not a header name');
const oneOrMore = z.union([text, z.array(text).min(1)], { error: 'expected a string, or a list of them' });

const jwt = z
  .strictObject({
    jwks: text.optional(),
    secretEnv: text.optional(),
    payloadHeader: headerName.optional(),
    issuer: oneOrMore.optional(),
    audience: oneOrMore.optional(),
    ignoreClaims: z.array(text).default([]),
  })
  .refine(
    ({ jwks, secretEnv, payloadHeader }) => [jwks, secretEnv, payloadHeader].filter(Boolean).length === 1,
    'expected exactly one of jwks, secretEnv and payloadHeader',
  );

export const callerSettings = {
  header: headerName.optional(),
  jwt: jwt.optional(),
  aws: z.array(z.strictObject({ accessKeyId: text, secretEnv: text })).default([]),
};

export type JwtSettings = z.output<typeof jwt>;
