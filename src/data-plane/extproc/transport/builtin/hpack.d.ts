declare module 'hpack.js' {
  import type { Duplex } from 'node:stream';

  /** Takes header blocks, and gives `{ name, value }` for each header once `execute` has run. */
  type Decompressor = Duplex & { execute(): void };
  const hpack: { decompressor: { create(options: { table: { maxSize: number } }): Decompressor } };
  export default hpack;
}
