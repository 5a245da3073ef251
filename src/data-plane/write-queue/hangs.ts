import { isSuccess } from '../../foundation/http/message.js';
import type { Delivery } from './verdict.js';

interface Signs {
  /** When the upstream last answered a write. */
  provenAt: number;
  hungAt: number;
  hungWrites: number;
  hasProbeFailed: boolean;
}

const FIRST_PAUSE_MS = 10_000;
const MAX_PAUSE_MS = 15 * 60_000;

/** Decides when an upstream that was hanging can be sent writes again. A write sent too early becomes a dead letter. */
export class Hangs {
  private readonly byOrigin = new Map<string, Signs>();

  /** `since` is when the write was queued if the upstream was hanging at that time, and otherwise 0. */
  isSuspect(origin: string, since: number): boolean {
    const signs = this.signsOf(origin);
    if (signs.provenAt > Math.max(since, signs.hungAt)) return false;
    signs.hungAt = Math.max(since, signs.hungAt);
    return signs.hungAt > 0;
  }

  /**
   * Returns whether a HEAD probe shows recovery. A router may reject a HEAD at once while its handlers still hang,
   * so an error status counts only if the previous probe got no answer, or after a pause.
   */
  clears(origin: string, { fate, status }: Delivery): boolean {
    const signs = this.signsOf(origin);
    const isAnswered = fate === 'answered' || fate === 'stopped';
    const hasPaused =
      Date.now() - signs.hungAt > Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS * 4 ** signs.hungWrites);
    const isGoodSign =
      fate === 'answered' && (signs.hasProbeFailed || (isSuccess(status) && signs.hungWrites === 0));
    signs.hasProbeFailed = !isAnswered;
    return isGoodSign || (isAnswered && hasPaused);
  }

  noteWrite(origin: string, { fate }: Delivery): void {
    const signs = this.signsOf(origin);
    if (fate === 'answered') Object.assign(signs, { provenAt: Date.now(), hungWrites: 0 });
    if (fate === 'hung') Object.assign(signs, { hungAt: Date.now(), hungWrites: signs.hungWrites + 1 });
  }

  private signsOf(origin: string): Signs {
    const signs = this.byOrigin.get(origin) ?? {
      provenAt: 0,
      hungAt: 0,
      hungWrites: 0,
      hasProbeFailed: false,
    };
    this.byOrigin.set(origin, signs);
    return signs;
  }
}
