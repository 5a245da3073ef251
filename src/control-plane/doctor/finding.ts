export interface Finding {
  /** `fail`: something that Sqoin promises does not work. `warn`: it works, with a catch. */
  level: 'ok' | 'warn' | 'fail' | 'skip';
  message: string;
  /** What to change. */
  advice?: string;
}

export const ok = (message: string): Finding => ({ level: 'ok', message });
export const warn = (message: string, advice: string): Finding => ({ level: 'warn', message, advice });
export const fail = (message: string, advice: string): Finding => ({ level: 'fail', message, advice });
