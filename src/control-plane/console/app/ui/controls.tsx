import type { ComponentChildren } from 'preact';
import { useRef } from 'preact/hooks';
import { link, setQuery, type Place } from '../place.js';

interface FieldProps {
  label: string;
  value: string | undefined;
  onChange: (value: string) => void;
}

type InputProps = {
  type?: 'search' | 'password' | 'datetime-local';
  placeholder?: string;
  required?: boolean;
  isWide?: boolean;
};

export const Input = ({ label, value = '', onChange, isWide, ...rest }: FieldProps & InputProps) => (
  <label class={isWide ? 'wide' : undefined}>
    <span>{label}</span>
    <input
      {...(rest as object)}
      value={value}
      autocomplete="off"
      spellcheck={false}
      onInput={({ currentTarget }) => onChange(currentTarget.value)}
    />
  </label>
);

export const TextArea = ({
  label,
  value = '',
  onChange,
  ...rest
}: FieldProps & { rows: number; placeholder?: string; required?: boolean }) => (
  <label>
    <span>{label}</span>
    <textarea
      {...rest}
      aria-label={label}
      value={value}
      spellcheck={false}
      onInput={({ currentTarget }) => onChange(currentTarget.value)}
    />
  </label>
);

/** `any` names the choice of no value. A value from a link that is not among the options is shown all the same. */
export const Select = ({
  label,
  value = '',
  onChange,
  options,
  any,
}: FieldProps & { options: readonly string[]; any?: string }) => (
  <label>
    <span>{label}</span>
    <select aria-label={label} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
      {any !== undefined && <option value="">{any}</option>}
      {[...new Set([...options, value])].filter(Boolean).map((option) => (
        <option key={option}>{option}</option>
      ))}
    </select>
  </label>
);

/** Ties a field to the address. A changed filter starts again from the first page. */
export const inQuery = (query: Place['query'], name: string) => ({
  value: query[name],
  onChange: (value: string) => setQuery({ [name]: value, cursor: undefined }),
});

/** `from` and `to`: in the link they are UTC, and on the page the browser's own time, like all others. */
export const Period = ({ query }: { query: Place['query'] }) => (
  <div class="fields">
    {Object.entries({ from: 'From', to: 'To' }).map(([name, label]) => {
      const { value = '', onChange } = inQuery(query, name);
      const time = new Date(value);
      const local = Number.isNaN(time.getTime())
        ? ''
        : new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
      return (
        <Input
          key={name}
          label={label}
          type="datetime-local"
          value={local}
          onChange={(typed) => onChange(/^\d{4}-/.test(typed) ? new Date(typed).toISOString() : '')}
        />
      );
    })}
  </div>
);

export const Form = ({
  onSubmit,
  children,
  ...rest
}: {
  onSubmit: () => void;
  class: string;
  children: ComponentChildren;
}) => (
  <form
    {...rest}
    onSubmit={(event) => {
      event.preventDefault();
      onSubmit();
    }}
  >
    {children}
  </form>
);

/** A button that first says what it will do. */
export function Confirm({
  label,
  outcome,
  onConfirm,
  kind,
}: {
  label: string;
  outcome: string;
  onConfirm: () => void;
  kind?: 'primary' | 'danger';
}) {
  const dialog = useRef<HTMLDialogElement>(null);
  const close = () => dialog.current?.close();
  const confirm = () => {
    close();
    onConfirm();
  };
  return (
    <>
      <button type="button" class={kind} onClick={() => dialog.current?.showModal()}>
        {label}
      </button>
      <dialog ref={dialog} aria-label={label}>
        <div class="stack">
          <h2>{label}?</h2>
          <p>{outcome}</p>
          <div class="row">
            <button type="button" onClick={close}>
              Cancel
            </button>
            <button type="button" class={kind ?? 'primary'} onClick={confirm}>
              {label}
            </button>
          </div>
        </div>
      </dialog>
    </>
  );
}

interface TabsProps extends FieldProps {
  options: readonly string[];
  markOf?: (option: string) => ComponentChildren;
  isLocked?: boolean;
  children: ComponentChildren;
}

export function Tabs({ label, value, onChange, options, markOf, isLocked, children }: TabsProps) {
  const onKeyDown = ({ key, currentTarget }: KeyboardEvent) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (step === undefined) return;
    const index = (options.indexOf(value ?? '') + step + options.length) % options.length;
    onChange(options[index] ?? '');
    (currentTarget as HTMLElement).querySelectorAll('button')[index]?.focus();
  };
  return (
    <>
      <div class="tabs" role="tablist" aria-label={label} onKeyDown={onKeyDown}>
        {options.map((option) => (
          <button
            key={option}
            role="tab"
            aria-selected={option === value}
            disabled={isLocked}
            tabIndex={option === value ? 0 : -1}
            onClick={() => onChange(option)}
          >
            {option} {markOf?.(option)}
          </button>
        ))}
      </div>
      <div role="tabpanel" aria-label={value}>
        {children}
      </div>
    </>
  );
}

/** For a list that goes back in time by a cursor. */
export function Pager({ page, query, next }: { page: string; query: Place['query']; next: string | null }) {
  if (!query.cursor && !next) return null;
  return (
    <div class="row pad">
      {query.cursor && (
        <a class="button" href={link([page], { ...query, cursor: undefined })}>
          Newest
        </a>
      )}
      {next && (
        <a class="button" href={link([page], { ...query, cursor: next })}>
          Older
        </a>
      )}
    </div>
  );
}
