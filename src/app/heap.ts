import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const BYTES_BETWEEN_COLLECTIONS = 3 << 20;

/** V8's defaults trade memory for speed as if the process had the machine to itself. bin/sqoin has two more settings. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=70');
  // Some exchanges wait in the recorder's buffer, from which V8 would conclude that all of them live long.
  setFlagsFromString('--no-allocation-site-pretenuring');
}

/**
 * Bodies lie outside the heap, so a stream of large ones does not make V8 collect its young generation. It collects the
 * whole heap instead, which then takes half of all time. Call the returned function after each read.
 */
export function collectAfterReads(): (byteCount: number) => void {
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc') as (options: { type: 'minor' }) => void;
  let bytes = 0;
  return (byteCount) => {
    bytes += byteCount;
    if (bytes < BYTES_BETWEEN_COLLECTIONS) return;
    bytes = 0;
    collect({ type: 'minor' });
  };
}
