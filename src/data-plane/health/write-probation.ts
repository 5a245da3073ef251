import { isSuccess } from '../../foundation/http/message.js';

/** The result of one attempt to send a queued request. */
export interface DeliveryResult {
  /**
   * `answered`: the upstream responded. `unsent`: the request never reached it. `hung`: the request timed out.
   * `unknown`: the stream was reset. `stopped`: Sqoin or another filter replied. `interrupted`: Envoy went away.
   */
  result: 'answered' | 'unsent' | 'hung' | 'unknown' | 'stopped' | 'interrupted';
  /** The upstream's own status, before any mapping changed it. */
  status: number;
}

interface History {
  /** When the upstream last answered a write. */
  provenAt: number;
  hungAt: number;
  hungWrites: number;
  hasProbeFailed: boolean;
}

const FIRST_PAUSE_MS = 10_000;
const MAX_PAUSE_MS = 15 * 60_000;

/** Decides when an upstream that was hanging can be sent writes again. A write sent too early becomes a dead letter. */
export class WriteProbation {
  private readonly byOrigin = new Map<string, History>();

  /** `since` is when the write was queued if the upstream was hanging at that time, and otherwise 0. */
  isSuspect(origin: string, since: number): boolean {
    const history = this.historyOf(origin);
    if (history.provenAt > Math.max(since, history.hungAt)) return false;
    history.hungAt = Math.max(since, history.hungAt);
    return history.hungAt > 0;
  }

  /**
   * Returns whether a HEAD probe shows recovery. A router may reject a HEAD at once while its handlers still hang,
   * so an error status counts only if the previous probe got no answer, or after a pause.
   */
  clears(origin: string, { result, status }: DeliveryResult): boolean {
    const history = this.historyOf(origin);
    const isAnswered = result === 'answered' || result === 'stopped';
    const hasPaused =
      Date.now() - history.hungAt > Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS * 4 ** history.hungWrites);
    const isGoodSign =
      result === 'answered' && (history.hasProbeFailed || (isSuccess(status) && history.hungWrites === 0));
    history.hasProbeFailed = !isAnswered;
    return isGoodSign || (isAnswered && hasPaused);
  }

  noteWrite(origin: string, { result }: DeliveryResult): void {
    const history = this.historyOf(origin);
    if (result === 'answered') Object.assign(history, { provenAt: Date.now(), hungWrites: 0 });
    if (result === 'hung') Object.assign(history, { hungAt: Date.now(), hungWrites: history.hungWrites + 1 });
  }

  private historyOf(origin: string): History {
    const history = this.byOrigin.get(origin) ?? {
      provenAt: 0,
      hungAt: 0,
      hungWrites: 0,
      hasProbeFailed: false,
    };
    this.byOrigin.set(origin, history);
    return history;
  }
}
