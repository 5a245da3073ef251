import { withBody, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import type { Body } from './crossing.js';
import type { Reading } from './policy.js';

/** One message on both sides of its route. Where nothing was changed, the two are the same object. */
export class Leg<Message extends HttpRequest | HttpResponse> {
  sent: Message | undefined;
  read: Reading = 'skip';
  /** Whether all of the body has been seen, or there is none. */
  isWhole = false;
  hasBody = false;

  constructor(public received: Message) {}

  addBody({ bytes, isComplete }: Body, maxBytes: number): void {
    this.isWhole = isComplete && bytes.length <= maxBytes;
    this.hasBody = bytes.length > 0;
    this.setBody(bytes);
  }

  /** For a body that nothing will look at again, so that it is freed without waiting for its exchange. */
  forgetBody(): void {
    this.setBody(undefined);
  }

  /** Part of a body is no use in the record. */
  forRecord(): [received: Message, sent: Message | undefined] {
    const { received, sent } = this;
    return this.isWhole
      ? [received, sent]
      : [withBody(received, undefined), sent && withBody(sent, undefined)];
  }

  private setBody(body: Buffer | undefined): void {
    const { received, sent } = this;
    this.received = withBody(received, body);
    if (sent) this.sent = sent === received ? this.received : withBody(sent, body);
  }
}
