import { withBody, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';

/**
 * What the pipeline does with a body, from weakest to strongest.
 * `skip` lets it pass unread. `tee` takes a copy as it passes, which a stage can read in `onEnd`.
 * `buffer` keeps the message back until its whole body has arrived, so that stages can change both.
 */
export type BodyUse = 'skip' | 'tee' | 'buffer';

/** A body that the pipeline asked for. `isComplete` is false when Envoy's buffer may have cut it short. */
export interface ReceivedBody {
  bytes: Buffer;
  isComplete: boolean;
}

/** A request or a response, before and after translation. Where nothing was changed, the two are one object. */
export class MessageState<Message extends HttpRequest | HttpResponse> {
  translated: Message | undefined;
  bodyUse: BodyUse = 'skip';
  /** The headers announced a body. */
  hasBody = false;
  /** Sqoin has seen all of the message: it has no body, or all of its body arrived and is within the size limit. */
  isComplete = false;
  mayBeTruncated = false;

  /** `received` is the message as it came in, except that a write which may be queued is given an idempotency key. */
  constructor(public received: Message) {}

  addBody({ bytes, isComplete }: ReceivedBody, maxBytes: number): void {
    this.isComplete = isComplete && bytes.length <= maxBytes;
    this.mayBeTruncated = !isComplete;
    this.hasBody = bytes.length > 0;
    this.setBody(bytes);
  }

  /** Frees a body that nothing will read again. */
  releaseBody(): void {
    if (this.hasBody) this.setBody(undefined);
  }

  /** Both versions of the message, without a body if only part of it was seen. */
  withoutPartialBody(): [received: Message, translated: Message | undefined] {
    const { received, translated } = this;
    return this.isComplete
      ? [received, translated]
      : [withBody(received, undefined), translated && withBody(translated, undefined)];
  }

  private setBody(body: Buffer | undefined): void {
    const { received, translated } = this;
    this.received = withBody(received, body);
    if (translated) this.translated = translated === received ? this.received : withBody(translated, body);
  }
}
