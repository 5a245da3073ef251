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

/** Holds the queue's keys. It encrypts and signs with the first, and accepts any of them, so keys can be rotated. */
export class QueueKeyring {
  private readonly encryptionKeys: [Buffer, ...Buffer[]];
  private readonly signingKeys: [Buffer, ...Buffer[]];

  constructor([current, ...older]: readonly [string, ...string[]]) {
    this.encryptionKeys = [derive(current, 'seal'), ...older.map((secret) => derive(secret, 'seal'))];
    this.signingKeys = [derive(current, 'sign'), ...older.map((secret) => derive(secret, 'sign'))];
  }

  /** Binds the ciphertext to `id`, so that it cannot be decrypted as another request's. */
  encrypt(id: string, text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.encryptionKeys[0], nonce).setAAD(Buffer.from(id));
    const encrypted = Buffer.concat([cipher.update(text), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), encrypted]).toString('base64');
  }

  /** Returns undefined if none of the keys can decrypt it. */
  decrypt(id: string, ciphertext: string): string | undefined {
    const bytes = Buffer.from(ciphertext, 'base64');
    for (const key of this.encryptionKeys) {
      try {
        const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), {
          authTagLength: TAG_BYTES,
        });
        decipher.setAAD(Buffer.from(id)).setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
        const encrypted = bytes.subarray(NONCE_BYTES + TAG_BYTES);
        return Buffer.concat([decipher.update(encrypted), decipher.final()]).toString();
      } catch {
        continue;
      }
    }
    return undefined;
  }

  sign(...parts: string[]): string {
    return signature(this.signingKeys[0], parts);
  }

  verify(given: string, ...parts: string[]): boolean {
    return (
      /^[\da-f]{32}$/.test(given) &&
      this.signingKeys.some((key) => timingSafeEqual(Buffer.from(given), Buffer.from(signature(key, parts))))
    );
  }
}

const signature = (key: Buffer, parts: readonly string[]): string =>
  createHmac('sha256', key).update(JSON.stringify(parts)).digest('hex').slice(0, 32);
