import type { FunctionComponent } from 'preact';
import { useEffect, useErrorBoundary } from 'preact/hooks';
import { hasRole, signOut, type Me } from './api.js';
import { messageOf } from './loading.js';
import { Audit } from './pages/audit.js';
import { Generate } from './pages/generate.js';
import { Mappings } from './pages/mappings/mappings.js';
import { Overview } from './pages/overview.js';
import { Registry } from './pages/registry/registry.js';
import { Replay } from './pages/replay.js';
import { Sessions } from './pages/sessions.js';
import { Settings } from './pages/settings.js';
import { Traffic } from './pages/traffic.js';
import { go, link, usePlace, type PageProps } from './place.js';
import { Failure, Page } from './ui/layout.js';

interface Entry {
  title: string;
  /** Pressed after `g`. */
  letter: string;
  View: FunctionComponent<PageProps>;
  isShown: (me: Me) => boolean;
}

const runs = (part: string) => (me: Me) => me.parts.includes(part);
const always = () => true;
const PAGES: Entry[] = [
  { title: 'Overview', letter: 'o', View: Overview, isShown: runs('sidecar') },
  { title: 'Mappings', letter: 'm', View: Mappings, isShown: always },
  { title: 'Traffic', letter: 't', View: Traffic, isShown: runs('sidecar') },
  { title: 'Replay', letter: 'q', View: Replay, isShown: runs('sidecar') },
  { title: 'Registry', letter: 'r', View: Registry, isShown: runs('registry') },
  { title: 'Generate', letter: 'c', View: Generate, isShown: runs('registry') },
  { title: 'Sessions', letter: 'e', View: Sessions, isShown: runs('registry') },
  { title: 'Audit', letter: 'a', View: Audit, isShown: (me) => hasRole(me, 'admin') },
  { title: 'Settings', letter: 's', View: Settings, isShown: always },
];

const nameOf = ({ title }: Entry): string => title.toLowerCase();

export function Frame({ me }: { me: Me }) {
  const pages = PAGES.filter(({ isShown }) => isShown(me));
  const { steps, query } = usePlace();
  const [
    name = me.parts.includes('sidecar')
      ? 'overview'
      : me.parts.includes('registry')
        ? 'registry'
        : 'mappings',
    ...rest
  ] = steps;
  const current = pages.find((page) => nameOf(page) === name);
  useEffect(() => listenForShortcuts(pages), [me]);
  return (
    <div class="frame">
      <button class="skip" onClick={() => document.querySelector('h1')?.focus()}>
        Skip to the page
      </button>
      <aside class="side">
        <div class="brand">
          <img src="icon.svg" alt="" width={24} height={24} />
          Sqoin
        </div>
        <nav aria-label="Pages">
          {pages.map((page) => (
            <a
              key={page.title}
              href={link([nameOf(page)])}
              aria-current={page === current ? 'page' : undefined}
            >
              {page.title}
              <kbd aria-hidden>g {page.letter}</kbd>
            </a>
          ))}
        </nav>
        <div class="who">
          <small>{me.is_operator ? 'The admin token' : `${me.role} of ${me.org_id}`}</small>
          <button onClick={() => void signOut()}>Sign out</button>
        </div>
      </aside>
      <main>
        <Guarded key={steps.join('/')} View={current?.View ?? Missing} me={me} steps={rest} query={query} />
      </main>
    </div>
  );
}

/** A page that fails leaves the others within reach. */
function Guarded({ View, ...props }: PageProps & Pick<Entry, 'View'>) {
  const [error] = useErrorBoundary() as [unknown, unknown];
  return error ? (
    <Failure error={`This page could not be shown: ${messageOf(error)}`} />
  ) : (
    <View {...props} />
  );
}

const Missing = () => (
  <Page
    title="No such page"
    hint="Its part of Sqoin is not running here, or your role does not include it."
  />
);

function listenForShortcuts(pages: readonly Entry[]): () => void {
  let previous = '';
  const onKeyDown = (event: KeyboardEvent) => {
    const { key, target, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey || (target as Element).closest('input, textarea, select, dialog'))
      return;
    const page = previous === 'g' && pages.find(({ letter }) => letter === key);
    const field = key === '/' && document.querySelector<HTMLElement>('main input, main select');
    previous = key;
    if (page) go([nameOf(page)]);
    if (!field) return;
    event.preventDefault();
    field.focus();
  };
  addEventListener('keydown', onKeyDown);
  return () => removeEventListener('keydown', onKeyDown);
}
