import { download, request, withQuery } from '../api.js';
import { useGet, useDebounced, useTask } from '../loading.js';
import type { PageProps } from '../router.js';
import { TextField, Pager, TimeRange, Select, inQuery } from '../ui/controls.js';
import { Alert, Loaded, Page, Panel, DataTable } from '../ui/layout.js';
import { Badge, NONE, Time } from '../ui/values.js';

interface AuditEvent {
  id: string;
  timestamp: string;
  event: string;
  outcome: string;
  actor: string;
  org_id?: string;
  target?: string;
  detail?: string;
}

const CATEGORIES = ['auth', 'session', 'tool', 'schema', 'mapping', 'codegen', 'replay'];
const REFRESH_MS = 5000;

/** Downloads every page of the audit log as one CSV file with a single header row. */
async function csvOf(filter: PageProps['query']): Promise<Blob> {
  const pages: string[] = [];
  let cursor: string | null = null;
  do {
    const response: Response = await request(
      'GET',
      withQuery('/audit', { ...filter, format: 'csv', limit: '10000', cursor }),
    );
    const text = await response.text();
    pages.push(pages.length === 0 ? text : text.slice(text.indexOf('\n') + 1));
    cursor = response.headers.get('x-next-cursor');
  } while (cursor);
  return new Blob(pages, { type: 'text/csv' });
}

export function AuditPage({ query }: PageProps) {
  const { category, outcome, actor, q, from, to, cursor } = query;
  const filter = { category, outcome, actor, q, from, to };
  const loading = useGet<{ events: AuditEvent[]; next_cursor: string | null }>(
    useDebounced(withQuery('/audit', { ...filter, cursor })),
    REFRESH_MS,
  );
  const task = useTask();
  const actions = (
    <button
      aria-busy={task.isBusy}
      onClick={() => task.run(async () => download('audit.csv', await csvOf(filter)))}
    >
      Export CSV
    </button>
  );
  return (
    <Page title="Audit" hint="Who did what, newest first." actions={actions}>
      <div class="fields">
        <TextField
          label="Search"
          type="search"
          placeholder="An event, a target or a detail"
          isWide
          {...inQuery(query, 'q')}
        />
        <Select label="Category" any="All" options={CATEGORIES} {...inQuery(query, 'category')} />
        <Select
          label="Outcome"
          any="All"
          options={['ok', 'denied', 'failed']}
          {...inQuery(query, 'outcome')}
        />
        <TextField label="Actor" {...inQuery(query, 'actor')} />
        <TimeRange query={query} />
      </div>
      <Alert error={task.error} />
      <Panel>
        <Loaded from={loading}>
          {({ events, next_cursor }) => (
            <>
              <DataTable
                rows={events}
                keyOf={({ id }) => id}
                empty={
                  next_cursor
                    ? 'Nothing matches so far back. Look at older ones.'
                    : 'No event matches these filters.'
                }
                columns={{
                  Time: ({ timestamp }) => <Time at={timestamp} />,
                  Event: ({ event }) => event,
                  Outcome: (one) => <Badge word={one.outcome} />,
                  Actor: (one) => <code>{one.actor}</code>,
                  Organisation: ({ org_id }) => org_id ?? NONE,
                  Target: ({ target, detail }) => (
                    <>
                      <code>{target}</code>
                      <small>{detail}</small>
                    </>
                  ),
                }}
              />
              <Pager page="audit" query={query} next={next_cursor} />
            </>
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}
