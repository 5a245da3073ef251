const REDRAW_MS = 200;
const CLEAR_LINE = '\r\x1b[K';

/** Writes messages to standard error. If `isShown`, it also keeps a row counter on the last line. */
export class Progress {
  /** The fraction of the input that has been read, if its size is known. */
  share: number | undefined;
  private rows = 0;
  private drawnAt = Date.now();
  private isDrawn = false;

  constructor(private readonly isShown: boolean) {}

  countRow(): void {
    this.rows++;
    if (!this.isShown || Date.now() - this.drawnAt < REDRAW_MS) return;
    const percent = this.share === undefined ? '' : `, ${Math.floor(this.share * 100)}%`;
    process.stderr.write(`${CLEAR_LINE}${this.rows.toLocaleString('en')} rows${percent}`);
    this.drawnAt = Date.now();
    this.isDrawn = true;
  }

  say(message: string): void {
    this.clear();
    console.error(`sqoin: ${message}`);
  }

  clear(): void {
    if (this.isDrawn) process.stderr.write(CLEAR_LINE);
    this.isDrawn = false;
  }
}
