import type { ComponentChildren } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Loading } from '../loading.js';
import { linkBackTo } from '../router.js';

type Parent<Props = object> = Props & { children?: ComponentChildren };

/** `under` is the title of the parent page, which is shown as a back link. */
export function Page({
  title,
  hint,
  under,
  actions,
  children,
}: Parent<{ title: string; hint?: string; under?: string; actions?: ComponentChildren }>) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => void (document.title = `${title} · Sqoin`), [title]);
  // Focus the heading, so that a screen reader announces the new page and Tab starts from it.
  useEffect(() => heading.current?.focus(), []);
  return (
    <>
      <header class="row spread">
        <div>
          {under && <a href={linkBackTo(under.toLowerCase())}>← {under}</a>}
          <h1 ref={heading} tabIndex={-1}>
            {title}
          </h1>
          {hint && <p class="muted">{hint}</p>}
        </div>
        <div class="row">{actions}</div>
      </header>
      {children}
    </>
  );
}

export const Panel = ({ title, aside, children }: Parent<{ title?: string; aside?: ComponentChildren }>) => (
  <section class="panel" aria-label={title}>
    {title && (
      <header class="row spread">
        <h2>{title}</h2>
        <div class="row">{aside}</div>
      </header>
    )}
    {children}
  </section>
);

export const Empty = ({ children }: Parent) => <p class="empty">{children}</p>;

export const Notice = ({ tone, children }: Parent<{ tone: 'good' | 'warn' | 'info' }>) => (
  <div class={`note ${tone}`} role="status">
    {children}
  </div>
);

/** Capitalises an API message, unless it starts with an identifier such as `limits.maxBodyBytes`. */
export const sentence = (text: string): string =>
  text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());

export const Alert = ({ error, children }: Parent<{ error: string | undefined }>) =>
  error === undefined ? null : (
    <div class="note bad row spread" role="alert">
      <span>{sentence(error)}</span>
      {children}
    </div>
  );

export function Loaded<T>({
  from: { data, error, reload },
  children,
}: {
  from: Loading<T>;
  children: (data: T) => ComponentChildren;
}) {
  return (
    <>
      <Alert error={error && (data === undefined ? error : `${error}. This is what was last known.`)}>
        <button onClick={reload}>Try again</button>
      </Alert>
      {data === undefined
        ? error === undefined && (
            <p class="empty" role="status">
              Loading…
            </p>
          )
        : children(data)}
    </>
  );
}

/** A list of labelled values. Undefined values are left out. */
export const Facts = ({ of }: { of: Record<string, ComponentChildren> }) => (
  <dl class="facts panel pad">
    {Object.entries(of).map(
      ([name, value]) =>
        value !== undefined && (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ),
    )}
  </dl>
);

interface TableProps<Row> {
  rows: readonly Row[];
  /** The function that renders each cell, keyed by column heading. */
  columns: Record<string, (row: Row) => ComponentChildren>;
  /** A stable row key. Give one if rows can move, so that keyboard focus stays on the same row. */
  keyOf?: (row: Row) => string;
  empty: ComponentChildren;
}

export function DataTable<Row>({ rows, columns, keyOf, empty }: TableProps<Row>) {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {Object.keys(columns).map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={keyOf?.(row) ?? index}>
              {Object.entries(columns).map(([name, cell]) => (
                <td key={name}>{cell(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
