import type { LlmSettings } from '../../foundation/config/settings.js';
import { complaintOf, finalCauseOf, mentions, type ErrorResponse } from './errors.js';

export type JsonSchema = Readonly<Record<string, unknown>>;

/** `text` leaves the reply unconstrained. */
export type ReplyFormat = JsonSchema | 'text';

/** The request features that some OpenAI-compatible endpoints lack. */
type Feature = 'json_schema' | 'json_object' | 'max_tokens' | 'max_completion_tokens';

const BLAMES_FORMAT = /response.?format|json.?(schema|object|mode)|structured.?output|grammar/i;

/** Finds out from an endpoint's errors which request parameters it takes, and remembers that until the next reload. */
export class Dialect {
  /** The setting that controls each request parameter, for error messages. */
  readonly settingsByParameter: Readonly<Record<string, string>>;
  private readonly tokenLimitNames: readonly Feature[];
  private unsupported: ReadonlySet<Feature>;

  constructor(private readonly settings: LlmSettings) {
    const { provider, baseUrl, jsonMode = provider !== 'anthropic', options = {} } = settings;
    // OpenAI's reasoning models reject `max_tokens`, while Ollama ignores `max_completion_tokens` and sets no limit.
    const isOpenAi =
      provider === 'azure' || (provider === 'openai' && /api\.openai\.com|^$/.test(baseUrl ?? ''));
    this.tokenLimitNames = isOpenAi
      ? ['max_completion_tokens', 'max_tokens']
      : ['max_tokens', 'max_completion_tokens'];
    this.unsupported = new Set<Feature>(
      jsonMode === true ? [] : jsonMode === 'object' ? ['json_schema'] : ['json_schema', 'json_object'],
    );
    this.settingsByParameter = Object.fromEntries([
      ...Object.keys(options).map((name) => [name, `llm.options.${name}`] as const),
      ...this.tokenLimitNames.map((name) => [name, 'llm.maxOutputTokens'] as const),
    ]);
  }

  /** The features that a request with a reply schema would use now. */
  get features(): string[] {
    const { tokenLimit, format } = this.choose({}, this.unsupported);
    return [format ?? 'plain text', tokenLimit];
  }

  /** Calls `send` with the best parameters that are not known to fail, and again without each one that is refused. */
  async negotiate<T>(wanted: ReplyFormat | undefined, send: (parameters: object) => Promise<T>): Promise<T> {
    const unsupported = new Set(this.unsupported);
    for (;;) {
      const { tokenLimit, format } = this.choose(wanted, unsupported);
      // Strict mode has no optional keys and no lookup tables, so it cannot describe a mapping.
      const schema = format === 'json_schema' && { json_schema: { name: 'reply', schema: wanted } };
      try {
        const result = await send({
          ...this.settings.options,
          [tokenLimit]: this.settings.maxOutputTokens,
          ...(format && { response_format: { type: format, ...schema } }),
        });
        // Only a success proves that the dropped features caused the errors.
        this.unsupported = new Set([...this.unsupported, ...unsupported]);
        return result;
      } catch (error) {
        const culprit = this.blame(error as ErrorResponse, tokenLimit, format);
        if (culprit === undefined || unsupported.has(culprit)) throw error;
        unsupported.add(culprit);
      }
    }
  }

  private choose(wanted: ReplyFormat | undefined, unsupported: ReadonlySet<Feature>) {
    const formats: Feature[] =
      wanted === 'text' ? [] : wanted ? ['json_schema', 'json_object'] : ['json_object'];
    const [usual = 'max_tokens', other = usual] = this.tokenLimitNames;
    return {
      tokenLimit: unsupported.has(usual) ? other : usual,
      format: formats.find((format) => !unsupported.has(format)),
    };
  }

  private blame(response: ErrorResponse, tokenLimit: Feature, format: Feature | undefined) {
    const { status = 0 } = response;
    if (finalCauseOf(response)) return undefined;
    // llama.cpp and some gateways report a format that they cannot apply as a server error.
    if ([400, 404, 422, 500, 501].includes(status) && format && BLAMES_FORMAT.test(complaintOf(response)))
      return format;
    if (status !== 400 && status !== 422) return undefined;
    if (this.tokenLimitNames.some((name) => mentions(response, name)))
      return tokenLimit === this.tokenLimitNames[0] ? tokenLimit : undefined;
    if (Object.keys(this.settings.options ?? {}).some((name) => mentions(response, name))) return undefined;
    // A gateway may hide the provider's message. Of all that Sqoin sends, a schema is the most likely to be refused.
    return format === 'json_schema' ? format : undefined;
  }
}
