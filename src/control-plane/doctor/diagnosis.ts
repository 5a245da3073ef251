export interface Diagnosis {
  /** `fail` means that a feature of Sqoin does not work. `warn` means that it works with a limitation. */
  level: 'ok' | 'warn' | 'fail' | 'skip';
  message: string;
  /** What to change. */
  advice?: string;
}

export const ok = (message: string): Diagnosis => ({ level: 'ok', message });
export const warn = (message: string, advice: string): Diagnosis => ({ level: 'warn', message, advice });
export const fail = (message: string, advice: string): Diagnosis => ({ level: 'fail', message, advice });
