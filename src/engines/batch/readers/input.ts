import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { unreadable } from '../../../foundation/json/read-text.js';
import { ByteStream } from './byte-stream.js';

export interface InputFile {
  /** The path, or what to call standard input in a message. */
  readonly name: string;
  readonly bytes: ByteStream;
  /** Only a regular file has a size, and can be read out of order. */
  readonly size: number | undefined;
  close(): void;
}

/** Opens a file, or standard input for `-`. */
export async function openInput(path: string, onProgress?: (share: number) => void): Promise<InputFile> {
  const name = path === '-' ? 'standard input' : path;
  const fail = (cause: unknown): never => {
    throw unreadable(name, cause);
  };
  const stats = path === '-' ? undefined : await stat(path).catch(fail);
  const size = stats?.isFile() ? stats.size : undefined;
  const stream = stats ? createReadStream(path) : process.stdin;

  async function* chunks(): AsyncGenerator<Buffer> {
    let bytesRead = 0;
    try {
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        bytesRead += chunk.length;
        if (size) onProgress?.(bytesRead / size);
        yield chunk;
      }
    } catch (cause) {
      fail(cause);
    }
  }
  return { name, bytes: new ByteStream(chunks()), size, close: () => stream.destroy() };
}
