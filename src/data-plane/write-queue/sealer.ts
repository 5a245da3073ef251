import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  hkdfSync,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

const derive = (secret: string, purpose: string): Buffer =>
  Buffer.from(hkdfSync('sha256', secret, '', `sqoin queue ${purpose}`, 32));

/** Encrypts and signs with the first secret, and accepts any of them, so that they can be rotated. */
export class Sealer {
  private readonly sealing: [Buffer, ...Buffer[]];
  private readonly signing: [Buffer, ...Buffer[]];

  constructor([current, ...older]: readonly [string, ...string[]]) {
    this.sealing = [derive(current, 'seal'), ...older.map((secret) => derive(secret, 'seal'))];
    this.signing = [derive(current, 'sign'), ...older.map((secret) => derive(secret, 'sign'))];
  }

  /** The result opens only under the same `id`. */
  seal(id: string, text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.sealing[0], nonce).setAAD(Buffer.from(id));
    const encrypted = Buffer.concat([cipher.update(text), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), encrypted]).toString('base64');
  }

  /** Undefined if no secret fits. */
  open(id: string, sealed: string): string | undefined {
    const bytes = Buffer.from(sealed, 'base64');
    for (const key of this.sealing) {
      try {
        const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), {
          authTagLength: TAG_BYTES,
        });
        decipher.setAAD(Buffer.from(id)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
        return Buffer.concat([
          decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)),
          decipher.final(),
        ]).toString();
      } catch {
        continue;
      }
    }
    return undefined;
  }

  sign(...parts: string[]): string {
    return signature(this.signing[0], parts);
  }

  verify(given: string, ...parts: string[]): boolean {
    return (
      /^[\da-f]{32}$/.test(given) &&
      this.signing.some((key) => timingSafeEqual(Buffer.from(given), Buffer.from(signature(key, parts))))
    );
  }
}

const signature = (key: Buffer, parts: readonly string[]): string =>
  createHmac('sha256', key).update(JSON.stringify(parts)).digest('hex').slice(0, 32);
