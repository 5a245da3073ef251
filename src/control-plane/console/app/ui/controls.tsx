import type { ComponentChildren } from 'preact';
import { useRef } from 'preact/hooks';
import { link, setQuery, type HashRoute } from '../router.js';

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

export const TextField = ({ label, value = '', onChange, isWide, ...rest }: FieldProps & InputProps) => (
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

/** `any` is the label of the empty choice. A value from the URL is shown even if it is not among the options. */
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

/** Binds a field to a query parameter. Changing it resets the cursor, so the list returns to its first page. */
export const inQuery = (query: HashRoute['query'], name: string) => ({
  value: query[name],
  onChange: (value: string) => setQuery({ [name]: value, cursor: undefined }),
});

/** The `from` and `to` filters. They are UTC in the URL, and shown in the browser's time zone. */
export const TimeRange = ({ query }: { query: HashRoute['query'] }) => (
  <div class="fields">
    {Object.entries({ from: 'From', to: 'To' }).map(([name, label]) => {
      const { value = '', onChange } = inQuery(query, name);
      const time = new Date(value);
      const local = Number.isNaN(time.getTime())
        ? ''
        : new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
      return (
        <TextField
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

export const ActionForm = ({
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

/** A button that explains its `outcome` in a dialog, and asks for confirmation. */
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

/** Cursor paging links for a list that is sorted newest first. */
export function Pager({
  page,
  query,
  next,
}: {
  page: string;
  query: HashRoute['query'];
  next: string | null;
}) {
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
