import { api, path, withQuery } from '../api.js';
import { useGet, useTask } from '../loading.js';
import { link, type PageProps } from '../place.js';
import { Confirm, Select, inQuery } from '../ui/controls.js';
import { Facts, Failure, Loaded, Note, Page, Panel, Table, sentence } from '../ui/layout.js';
import { MessagePanel, type Message } from '../ui/message.js';
import { Badge, Inline, NONE, Time, percent } from '../ui/values.js';

interface Queued {
  id: string;
  state: string;
  route: string;
  method: string;
  path: string;
  queuedAt: string;
  endedAt?: string;
  attempts: number;
  status?: number;
  problem?: { error: string };
  result?: string;
}

interface Reconciled extends Queued {
  request?: Message;
  predicted?: Message & { confidence: number };
  real?: Message;
  accuracy?: number;
  differences?: { path: string; kind: string; predicted?: unknown; real?: unknown }[];
}

const REFRESH_MS = 2000;
const LIMIT = 200;

export const Replay = ({ steps: [id], query }: PageProps) =>
  id === undefined ? <List query={query} /> : <Detail id={id} />;

function List({ query }: Pick<PageProps, 'query'>) {
  const loading = useGet<{ replays: Queued[] }>(
    withQuery('/replays', { state: query.state, limit: String(LIMIT) }),
    REFRESH_MS,
  );
  return (
    <Page title="Replay" hint="Writes that were queued during an outage, and what the upstream made of them.">
      <div class="fields">
        <Select
          label="State"
          any="All"
          options={['waiting', 'dead', 'done', 'dropped']}
          {...inQuery(query, 'state')}
        />
      </div>
      <Panel>
        <Loaded from={loading}>
          {({ replays }) => (
            <>
              <Table
                rows={replays}
                keyOf={({ id }) => id}
                empty={
                  query.state ? (
                    `No request is ${query.state}.`
                  ) : (
                    <>
                      Nothing has been queued. A route queues writes with <code>offline: queue</code>.
                    </>
                  )
                }
                columns={{
                  Queued: ({ queuedAt }) => <Time at={queuedAt} />,
                  Request: (one) => (
                    <a href={link(['replay', one.id])}>
                      <code>
                        {one.method} {one.path}
                      </code>
                    </a>
                  ),
                  Route: ({ route }) => route,
                  State: ({ state }) => <Badge word={state} />,
                  Attempts: ({ attempts }) => attempts,
                  Status: ({ status }) => status ?? NONE,
                  Prediction: ({ result }) => (result ? <Badge word={result} /> : NONE),
                }}
              />
              {replays.length === LIMIT && (
                <p class="pad muted">
                  These are the first {LIMIT}. <code>sqoin replay list</code> has more.
                </p>
              )}
            </>
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}

function Detail({ id }: { id: string }) {
  const loading = useGet<Reconciled>(path`/replays/${id}`, REFRESH_MS);
  const task = useTask();
  const act = (name: string) =>
    task.run(() => api('POST', path`/replays/${id}/${name}`).then(loading.reload));
  const { data } = loading;
  const actions = (data?.state === 'dead' || data?.state === 'waiting') && (
    <>
      <Confirm
        label="Drop"
        kind="danger"
        outcome="The upstream will never get this write, though its caller was told that it was accepted."
        onConfirm={() => act('drop')}
      />
      <button class="primary" aria-busy={task.isBusy} onClick={() => act('retry')}>
        Retry
      </button>
    </>
  );
  return (
    <Page under="Replay" title={data ? `${data.method} ${data.path}` : 'Queued request'} actions={actions}>
      <Failure error={task.error} />
      <Loaded from={loading}>{(replay) => <Reconciliation {...replay} />}</Loaded>
    </Page>
  );
}

const Reconciliation = ({
  state,
  route,
  queuedAt,
  endedAt,
  attempts,
  accuracy,
  problem,
  request,
  predicted,
  real,
  differences,
}: Reconciled) => (
  <>
    <Facts
      of={{
        State: <Badge word={state} />,
        Route: route,
        Queued: <Time at={queuedAt} />,
        Ended: endedAt && <Time at={endedAt} />,
        Attempts: attempts,
        Confidence: predicted && percent(predicted.confidence),
        Accuracy: accuracy === undefined ? undefined : percent(accuracy),
      }}
    />
    {problem && <Note tone="warn">{sentence(problem.error)}</Note>}
    <div class="columns">
      <MessagePanel title="Predicted" message={predicted} absent="No answer was predicted." />
      <MessagePanel title="Real" message={real} absent="The upstream has not answered." />
    </div>
    {differences && (
      <Panel title="Differences">
        <Table
          rows={differences}
          empty="The prediction was right in every field."
          columns={{
            Field: (one) => <code>{one.path}</code>,
            Kind: ({ kind }) => kind,
            Predicted: (one) => <Inline value={one.predicted} />,
            Real: (one) => <Inline value={one.real} />,
          }}
        />
      </Panel>
    )}
    <MessagePanel title="The request" message={request} absent="It is no longer kept." />
  </>
);
