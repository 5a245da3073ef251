// What a `dummy` section may say. docs/guides/dummy.md explains each key.
import { z } from 'zod';

const text = z.string().min(1);

export const dummySettings = z.strictObject({
  spec: text.optional(),
  template: z
    .union([text, z.record(z.string(), z.unknown())], {
      error: 'expected a file name, or the content itself',
    })
    .optional(),
  status: z.int().min(200).max(599).optional(),
  seed: z.int().default(0),
  validate: z.boolean().default(true),
  samples: z.int().min(0).max(200).default(3),
  useModel: z.boolean().default(false),
  allowOrigins: z
    .array(
      text
        .regex(/^([a-z][\w+.-]*:\/\/[^/\s*]+|null)$/i, 'expected an origin such as http://localhost:3000')
        .toLowerCase(),
    )
    .optional(),
});

export type DummySettings = z.output<typeof dummySettings>;
