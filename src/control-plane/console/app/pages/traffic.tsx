import { path, withQuery } from '../api.js';
import { useGet } from '../loading.js';
import { link, type PageProps } from '../place.js';
import { Pager, Period, Select, inQuery } from '../ui/controls.js';
import { Facts, Loaded, Note, Page, Panel, Table } from '../ui/layout.js';
import { MessagePanel, type Message } from '../ui/message.js';
import { Badge, Time, percent } from '../ui/values.js';

export const MODES = ['live', 'cached', 'predicted', 'queued', 'dummy', 'refused', 'failed'];

interface Exchange {
  id: string;
  timestamp: string;
  route: string;
  mode: string;
  status: number;
  caller: string;
  mappingVersion?: string;
  error?: string;
  redacted: string[];
  sources?: { id: string; request: string; distance?: number }[];
  consumerRequest: Required<Omit<Message, 'status'>>;
  serverRequest?: Message;
  serverResponse?: Message;
  consumerResponse: Message;
}

export interface Logs {
  logs: Exchange[];
  nextCursor: string | null;
}

export const Traffic = ({ steps: [id], query }: PageProps) =>
  id === undefined ? <List query={query} /> : <Detail id={id} />;

function List({ query }: Pick<PageProps, 'query'>) {
  const { route, mode, from, to, cursor } = query;
  const page = useGet<Logs>(withQuery('/logs', { route, mode, from, to, cursor }));
  const routes = useGet<{ routes: { name: string }[] }>('/status').data?.routes ?? [];
  const isFiltered = [route, mode, from, to].some(Boolean);
  return (
    <Page
      title="Traffic"
      hint="Recorded exchanges, with their secrets removed."
      actions={<button onClick={page.reload}>Refresh</button>}
    >
      <div class="fields">
        <Select
          label="Route"
          any="All"
          options={routes.map(({ name }) => name)}
          {...inQuery(query, 'route')}
        />
        <Select label="Mode" any="All" options={MODES} {...inQuery(query, 'mode')} />
        <Period query={query} />
      </div>
      <Panel>
        <Loaded from={page}>
          {({ logs, nextCursor }) => (
            <>
              <ExchangeTable
                logs={logs}
                empty={
                  nextCursor
                    ? 'Nothing matches so far back. Look at older ones.'
                    : isFiltered
                      ? 'No exchange matches these filters.'
                      : 'Nothing has been recorded yet. Send a request through Envoy.'
                }
              />
              <Pager page="traffic" query={query} next={nextCursor} />
            </>
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}

export const ExchangeTable = ({ logs, empty }: { logs: Exchange[]; empty: string }) => (
  <Table
    rows={logs}
    keyOf={({ id }) => id}
    empty={empty}
    columns={{
      Time: ({ timestamp }) => <Time at={timestamp} />,
      Request: ({ id, consumerRequest }) => (
        <a class="clipped" href={link(['traffic', id])}>
          <code>
            {consumerRequest.method} {consumerRequest.path.slice(0, 200)}
          </code>
        </a>
      ),
      Route: ({ route }) => route,
      Status: ({ status }) => status,
      Mode: ({ mode }) => <Badge word={mode} />,
    }}
  />
);

function Detail({ id }: { id: string }) {
  const loading = useGet<Exchange>(path`/logs/${id}`);
  const request = loading.data?.consumerRequest;
  return (
    <Page under="Traffic" title={request ? `${request.method} ${request.path.slice(0, 200)}` : 'Exchange'}>
      <Loaded from={loading}>{(exchange) => <Bodies {...exchange} />}</Loaded>
    </Page>
  );
}

function Bodies({
  timestamp,
  route,
  mode,
  caller,
  mappingVersion,
  error,
  redacted,
  sources,
  ...messages
}: Exchange) {
  const stated = messages.consumerResponse.headers['x-sqoin-confidence'];
  const Confidence = stated && percent(Number(stated));
  return (
    <>
      <Facts
        of={{
          Mode: <Badge word={mode} />,
          Route: route,
          Time: <Time at={timestamp} />,
          Confidence,
          Mapping: mappingVersion,
          Caller: <code>{caller.slice(0, 12)}</code>,
          Redacted: redacted.join(', ') || undefined,
        }}
      />
      {error && <Note tone="warn">{error}</Note>}
      <div class="columns">
        <MessagePanel title="1. The consumer sent" message={messages.consumerRequest} />
        <MessagePanel
          title="2. For the upstream"
          message={messages.serverRequest}
          absent="Nothing was sent to the upstream."
        />
        <MessagePanel title="4. The consumer got" message={messages.consumerResponse} />
        <MessagePanel
          title="3. The upstream answered"
          message={messages.serverResponse}
          absent="The upstream gave no answer."
        />
      </div>
      {sources && (
        <Panel title="The examples it came from">
          <Table
            rows={sources}
            empty="It came from what this caller had been shown of the record."
            columns={{
              Recording: ({ id, request }) => (
                <a href={link(['traffic', id])}>
                  <code>{request}</code>
                </a>
              ),
              Distance: ({ distance }) =>
                distance === undefined ? 'The same request' : Math.abs(distance).toFixed(2),
            }}
          />
        </Panel>
      )}
    </>
  );
}
