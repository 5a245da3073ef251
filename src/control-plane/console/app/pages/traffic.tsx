import { path, withQuery } from '../api.js';
import { useDebounced, useGet } from '../loading.js';
import { link, type PageProps } from '../router.js';
import { Pager, TimeRange, Select, TextField, inQuery } from '../ui/controls.js';
import { Facts, Loaded, Notice, Page, Panel, DataTable } from '../ui/layout.js';
import { MessagePanel, type LoggedMessage } from '../ui/message.js';
import { Badge, Time, percent } from '../ui/values.js';

export const LOG_MODES = ['live', 'cached', 'predicted', 'queued', 'dummy', 'refused', 'failed'];

interface Exchange {
  id: string;
  timestamp: string;
  route: string;
  mode: string;
  status: number;
  caller: string;
  mappingVersion?: string;
  error?: string;
  miss?: string;
  missDetail?: string;
  requestId?: string;
  redacted: string[];
  sources?: { id: string; request: string; distance?: number }[];
  consumerRequest: Required<Omit<LoggedMessage, 'status'>>;
  serverRequest?: LoggedMessage;
  serverResponse?: LoggedMessage;
  consumerResponse: LoggedMessage;
}

export interface LogsReply {
  logs: Exchange[];
  nextCursor: string | null;
  skipped: number;
}

export const TrafficPage = ({ segments: [id], query }: PageProps) =>
  id === undefined ? <List query={query} /> : <Detail id={id} />;

function List({ query }: Pick<PageProps, 'query'>) {
  const { route, mode, from, to, cursor } = query;
  const filter = { path: query.path?.trim(), requestId: query.requestId?.trim(), route, mode, from, to };
  const page = useGet<LogsReply>(useDebounced(withQuery('/logs', { ...filter, cursor })));
  const routes = useGet<{ routes: { name: string }[] }>('/status').data?.routes ?? [];
  const isFiltered = Object.values(filter).some(Boolean);
  const skipped = page.data?.skipped ?? 0;
  return (
    <Page
      title="Traffic"
      hint="Recorded exchanges, with their secrets removed."
      actions={<button onClick={page.reload}>Refresh</button>}
    >
      <div class="fields">
        <TextField label="Path" type="search" placeholder="/users/7" {...inQuery(query, 'path')} />
        <TextField label="Request or trace id" type="search" {...inQuery(query, 'requestId')} />
        <Select
          label="Route"
          any="All"
          options={routes.map(({ name }) => name)}
          {...inQuery(query, 'route')}
        />
        <Select label="Mode" any="All" options={LOG_MODES} {...inQuery(query, 'mode')} />
        <TimeRange query={query} />
      </div>
      {skipped > 0 && (
        <Notice tone="info">
          The log is a sample here, because traffic was heavy. It left out {skipped.toLocaleString()}{' '}
          exchanges in this period.
        </Notice>
      )}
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
  <DataTable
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
      Mode: ({ mode, miss }) => (
        <>
          <Badge word={mode} />
          {miss && <small>{miss}</small>}
        </>
      ),
    }}
  />
);

function Detail({ id }: { id: string }) {
  const loading = useGet<Exchange>(path`/logs/${id}`);
  const request = loading.data?.consumerRequest;
  return (
    <Page under="Traffic" title={request ? `${request.method} ${request.path.slice(0, 200)}` : 'Exchange'}>
      <Loaded from={loading}>{(exchange) => <ExchangeView {...exchange} />}</Loaded>
    </Page>
  );
}

function ExchangeView(exchange: Exchange) {
  const { timestamp, route, mode, caller, mappingVersion, error, redacted, sources, ...messages } = exchange;
  const { miss, missDetail, requestId } = exchange;
  const stated = messages.consumerResponse.headers['x-sqoin-confidence'];
  const Confidence = stated && percent(Number(stated));
  return (
    <>
      <Facts
        of={{
          Mode: <Badge word={mode} />,
          Route: route,
          Time: <Time at={timestamp} />,
          'Request id': requestId && <code>{requestId}</code>,
          Confidence,
          Mapping: mappingVersion,
          Caller: <code>{caller.slice(0, 12)}</code>,
          Redacted: redacted.join(', ') || undefined,
        }}
      />
      {error && <Notice tone="warn">{error}</Notice>}
      {miss && (
        <Notice tone="warn">
          Sqoin had no outage answer (<code>{miss}</code>). {missDetail}
        </Notice>
      )}
      <div class="columns">
        <MessagePanel title="1. The consumer sent" message={messages.consumerRequest} />
        <MessagePanel
          title="2. For the upstream"
          message={messages.serverRequest}
          absent="Nothing was sent to the upstream."
        />
        <MessagePanel
          title="3. The upstream answered"
          message={messages.serverResponse}
          absent="The upstream gave no answer."
        />
        <MessagePanel title="4. The consumer got" message={messages.consumerResponse} />
      </div>
      {sources && (
        <Panel title="The examples it came from">
          <DataTable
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
