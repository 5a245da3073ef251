import { createHmac, timingSafeEqual } from 'node:crypto';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import type { CallerKey } from '../recording/caller-key.js';

/** Every mirrored call has this header, so that an upstream can keep it out of its own figures. */
export const SHADOW_HEADER = 'x-sqoin-shadow';

const VALID_MS = 60_000;

/**
 * Signs the value of `x-sqoin-shadow`. In a mesh a mirrored call passes Envoy again, and Sqoin lets it through
 * untouched. The signature covers one request for a short time, so that a consumer cannot use it to evade a route.
 */
export class MirrorMarker {
  private key: string | undefined;

  constructor(private readonly callerKey: CallerKey) {}

  /** Any replica may be the one that sees a call again, and it must have the key by then. */
  async loadKey(): Promise<string> {
    return (this.key = await this.callerKey());
  }

  async sign(method: string, target: string): Promise<string> {
    return markOf(await this.loadKey(), method, target, Date.now() + VALID_MS);
  }

  isOn({ method, target, headers }: HttpRequest): boolean {
    const mark = header(headers, SHADOW_HEADER);
    const expiresAt = parseInt(mark ?? '', 10);
    if (mark === undefined || this.key === undefined || !(expiresAt > Date.now())) return false;
    const [given, wanted] = [Buffer.from(mark), Buffer.from(markOf(this.key, method, target, expiresAt))];
    return given.length === wanted.length && timingSafeEqual(given, wanted);
  }
}

function markOf(key: string, method: string, target: string, expiresAt: number): string {
  const hmac = createHmac('sha256', key).update(JSON.stringify(['shadow', method, target, expiresAt]));
  return `${expiresAt}-${hmac.digest('hex').slice(0, 32)}`;
}
