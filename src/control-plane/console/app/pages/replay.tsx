import { api, path, withQuery } from '../api.js';
import { useGet, useTask } from '../loading.js';
import { link, type PageProps } from '../router.js';
import { Confirm, Select, inQuery } from '../ui/controls.js';
import { Facts, Alert, Loaded, Notice, Page, Panel, DataTable, sentence } from '../ui/layout.js';
import { MessagePanel, type LoggedMessage } from '../ui/message.js';
import { Badge, Inline, NONE, Time, percent } from '../ui/values.js';

interface ReplaySummary {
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

interface ReplayDetail extends ReplaySummary {
  request?: LoggedMessage;
  predicted?: LoggedMessage & { confidence: number };
  real?: LoggedMessage;
  accuracy?: number;
  differences?: { path: string; kind: string; predicted?: unknown; real?: unknown }[];
}

const REFRESH_MS = 2000;
const LIMIT = 200;

export const ReplayPage = ({ segments: [id], query }: PageProps) =>
  id === undefined ? <List query={query} /> : <Detail id={id} />;

function List({ query }: Pick<PageProps, 'query'>) {
  const loading = useGet<{ replays: ReplaySummary[] }>(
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
              <DataTable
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
  const loading = useGet<ReplayDetail>(path`/replays/${id}`, REFRESH_MS);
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
      <Alert error={task.error} />
      <Loaded from={loading}>{(replay) => <ReplayView {...replay} />}</Loaded>
    </Page>
  );
}

const ReplayView = ({ problem, request, predicted, real, differences, ...write }: ReplayDetail) => (
  <>
    <Facts
      of={{
        State: <Badge word={write.state} />,
        Route: write.route,
        Queued: <Time at={write.queuedAt} />,
        Ended: write.endedAt && <Time at={write.endedAt} />,
        Attempts: write.attempts,
        Confidence: predicted && percent(predicted.confidence),
        Accuracy: write.accuracy === undefined ? undefined : percent(write.accuracy),
      }}
    />
    {problem && <Notice tone="warn">{sentence(problem.error)}</Notice>}
    <div class="columns">
      <MessagePanel title="Predicted" message={predicted} absent="No answer was predicted." />
      <MessagePanel title="Real" message={real} absent="The upstream has not answered." />
    </div>
    {differences && (
      <Panel title="Differences">
        <DataTable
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
