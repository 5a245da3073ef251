/** The HTTP libraries that a client can use in each language. The first is the default. */
export const FRAMEWORKS = {
  typescript: ['fetch', 'axios'],
  python: ['urllib', 'requests', 'httpx'],
} as const;

export type Language = keyof typeof FRAMEWORKS;
export type Framework<Of extends Language = Language> = (typeof FRAMEWORKS)[Of][number];

export interface SourceFile {
  path: string;
  content: string;
}
