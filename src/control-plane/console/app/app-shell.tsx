import type { FunctionComponent } from 'preact';
import { useEffect, useErrorBoundary } from 'preact/hooks';
import { canActAs, signOut, type Me } from './api.js';
import { errorText } from './loading.js';
import { AuditPage } from './pages/audit.js';
import { GeneratePage } from './pages/generate.js';
import { MappingsPage } from './pages/mappings/mappings.js';
import { OverviewPage } from './pages/overview.js';
import { RegistryPage } from './pages/registry/registry.js';
import { ReplayPage } from './pages/replay.js';
import { SessionsPage } from './pages/sessions.js';
import { SettingsPage } from './pages/settings.js';
import { ShadowsPage } from './pages/shadows.js';
import { TrafficPage } from './pages/traffic.js';
import { navigate, link, useRoute, type PageProps } from './router.js';
import { Alert, Page } from './ui/layout.js';

interface PageEntry {
  title: string;
  /** The keyboard shortcut is `g` followed by this letter. */
  letter: string;
  View: FunctionComponent<PageProps>;
  isShown: (me: Me) => boolean;
}

const runs = (part: string) => (me: Me) => me.parts.includes(part);
const always = () => true;
const PAGES: PageEntry[] = [
  { title: 'Overview', letter: 'o', View: OverviewPage, isShown: runs('sidecar') },
  { title: 'Mappings', letter: 'm', View: MappingsPage, isShown: always },
  { title: 'Shadows', letter: 'h', View: ShadowsPage, isShown: runs('sidecar') },
  { title: 'Traffic', letter: 't', View: TrafficPage, isShown: runs('sidecar') },
  { title: 'Replay', letter: 'q', View: ReplayPage, isShown: runs('sidecar') },
  { title: 'Registry', letter: 'r', View: RegistryPage, isShown: runs('registry') },
  { title: 'Generate', letter: 'c', View: GeneratePage, isShown: runs('registry') },
  { title: 'Sessions', letter: 'e', View: SessionsPage, isShown: runs('registry') },
  { title: 'Audit', letter: 'a', View: AuditPage, isShown: (me) => canActAs(me, 'admin') },
  { title: 'Settings', letter: 's', View: SettingsPage, isShown: always },
];

const nameOf = ({ title }: PageEntry): string => title.toLowerCase();

export function AppShell({ me }: { me: Me }) {
  const pages = PAGES.filter(({ isShown }) => isShown(me));
  const { segments, query } = useRoute();
  const home = me.parts.includes('sidecar')
    ? 'overview'
    : me.parts.includes('registry')
      ? 'registry'
      : 'mappings';
  const [name = home, ...rest] = segments;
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
        <ErrorBoundary
          key={segments.join('/')}
          View={current?.View ?? NotFoundPage}
          me={me}
          segments={rest}
          query={query}
        />
      </main>
    </div>
  );
}

/** Catches a page's rendering error, so that the navigation keeps working. */
function ErrorBoundary({ View, ...props }: PageProps & Pick<PageEntry, 'View'>) {
  const [error] = useErrorBoundary() as [unknown, unknown];
  return error ? <Alert error={`This page could not be shown: ${errorText(error)}`} /> : <View {...props} />;
}

const NotFoundPage = () => (
  <Page
    title="No such page"
    hint="Its part of Sqoin is not running here, or your role does not include it."
  />
);

function listenForShortcuts(pages: readonly PageEntry[]): () => void {
  let previous = '';
  const onKeyDown = (event: KeyboardEvent) => {
    const { key, target, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey || (target as Element).closest('input, textarea, select, dialog'))
      return;
    const page = previous === 'g' && pages.find(({ letter }) => letter === key);
    const field = key === '/' && document.querySelector<HTMLElement>('main input, main select');
    previous = key;
    if (page) navigate([nameOf(page)]);
    if (!field) return;
    event.preventDefault();
    field.focus();
  };
  addEventListener('keydown', onKeyDown);
  return () => removeEventListener('keydown', onKeyDown);
}
