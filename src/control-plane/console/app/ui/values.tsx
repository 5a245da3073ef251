import { pretty } from '../json.js';

const WORDS_BY_TONE = {
  good: 'online live active done matched ok additive switched',
  warn: 'degraded proposed waiting pending queued warning differed expiring minor denied awaiting-routing',
  bad: 'offline failed refused dead breaking major rejected revoked',
  info: 'cached complete mirroring',
  guess: 'predicted dummy',
};

export const toneOf = (word: string): string =>
  Object.entries(WORDS_BY_TONE).find(([, words]) => words.split(' ').includes(word))?.[0] ?? 'plain';

export const Badge = ({ word }: { word: string | undefined }) =>
  word ? <span class={`badge ${toneOf(word)}`}>{word}</span> : null;

export const NONE = '–';

/** Rounds down, so that 100% is shown only when it is exact. */
export const percent = (share: number | undefined): string =>
  share === undefined || Number.isNaN(share) ? NONE : `${Math.floor(share * 100 + 1e-9)}%`;

export const Gauge = ({ share }: { share: number | undefined }) =>
  share === undefined ? (
    <>{NONE}</>
  ) : (
    <span class="gauge">
      <span class="bar">
        <span
          class={share >= 0.8 ? 'good' : share >= 0.5 ? 'warn' : 'bad'}
          style={{ width: percent(share) }}
        />
      </span>
      {percent(share)}
    </span>
  );

const DAY = { year: 'numeric', month: 'short', day: 'numeric' } as const;
const CLOCK = {
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
  timeZoneName: 'short',
} as const;

export function Time({ at }: { at: string | undefined }) {
  if (at === undefined) return <>{NONE}</>;
  const date = new Date(at);
  const isToday = date.toDateString() === new Date().toDateString();
  return (
    <time dateTime={at} title={at}>
      {date.toLocaleString(undefined, { ...(!isToday && DAY), ...CLOCK })}
    </time>
  );
}

/** JSON longer than this is not highlighted, because that would make the page slow. */
const MAX_COLOURED = 100_000;
const TOKEN = /("(?:[^"\\]|\\.)*":?|-?\d[\d.eE+-]*|true|false|null)/;

export const Code = ({ text }: { text: string }) => <pre tabIndex={0}>{text}</pre>;

export function JsonView({ value }: { value: unknown }) {
  const text = pretty(value);
  if (text.length > MAX_COLOURED) return <Code text={text} />;
  const toneOfToken = (token: string) =>
    token.endsWith(':') ? 'info' : token.startsWith('"') ? 'good' : 'guess';
  return (
    <pre tabIndex={0}>
      {text.split(TOKEN).map((piece, index) =>
        index % 2 === 0 ? (
          piece
        ) : (
          <span key={index} class={toneOfToken(piece)}>
            {piece}
          </span>
        ),
      )}
    </pre>
  );
}

export const Inline = ({ value }: { value: unknown }) =>
  value === undefined ? <span class="muted">absent</span> : <code>{JSON.stringify(value)}</code>;
