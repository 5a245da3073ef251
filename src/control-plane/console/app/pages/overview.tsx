import type { ComponentChildren } from 'preact';
import { useGet } from '../loading.js';
import { link, type PageProps } from '../router.js';
import { Loaded, Page, Panel, DataTable } from '../ui/layout.js';
import { Badge, Gauge, NONE, Time, percent, toneOf } from '../ui/values.js';
import { ExchangeTable, LOG_MODES, type LogsReply } from './traffic.js';

interface Route {
  name: string;
  match: string;
  status: string;
  lastFailure?: string;
  contract?: string;
  answers: Record<string, number | undefined>;
  coverage?: number;
  predictionAccuracy?: number;
  proposedMappings: number;
}

interface Summary {
  startedAt: string;
  routes: Route[];
  queue: { waiting?: number; dead?: number };
}

const REFRESH_MS = 2000;
const sum = (numbers: readonly (number | undefined)[]): number =>
  numbers.reduce<number>((total, one = 0) => total + one, 0);
const totalOf = ({ answers }: Route): number => sum(Object.values(answers));

export function OverviewPage({ me }: PageProps) {
  const summary = useGet<Summary>('/overview', REFRESH_MS);
  const activity = useGet<LogsReply>('/logs?limit=8&fresh=false', REFRESH_MS);
  const drafts = useGet<{ mappings: unknown[] }>(
    me.parts.includes('registry') ? '/registry/mappings?state=proposed' : undefined,
    5 * REFRESH_MS,
  );
  return (
    <Page title="Overview">
      <Loaded from={summary}>
        {(data) => (
          <>
            <Stats {...data} draftCount={drafts.data?.mappings.length ?? 0} />
            <Panel
              title="Routes"
              aside={
                <small>
                  This replica, since <Time at={data.startedAt} />
                </small>
              }
            >
              <Routes routes={data.routes} />
            </Panel>
            <Panel title="Live activity" aside={<a href={link(['traffic'])}>All traffic</a>}>
              <Loaded from={activity}>
                {({ logs }) => (
                  <ExchangeTable
                    logs={logs}
                    empty="Nothing has been recorded yet. Send a request through Envoy."
                  />
                )}
              </Loaded>
            </Panel>
          </>
        )}
      </Loaded>
    </Page>
  );
}

const Stat = ({
  label,
  value,
  children,
}: {
  label: string;
  value: string | number;
  children: ComponentChildren;
}) => (
  <section class="panel pad" aria-label={label}>
    <span class="muted">{label}</span>
    <strong>{value}</strong>
    <small>{children}</small>
  </section>
);

function Stats({ routes, queue: { waiting = 0, dead = 0 }, draftCount }: Summary & { draftCount: number }) {
  const total = sum(routes.map(totalOf));
  const accuracies = routes.flatMap(({ predictionAccuracy }) => predictionAccuracy ?? []);
  const troubled = routes.filter(({ status }) => status === 'degraded' || status === 'offline');
  return (
    <div class="stats">
      <Stat label="Healthy routes" value={`${routes.length - troubled.length} of ${routes.length}`}>
        {troubled.map(({ name }) => name).join(', ') || 'No upstream is failing'}
      </Stat>
      <Stat label="Live answers" value={percent(sum(routes.map(({ answers }) => answers.live)) / total)}>
        of {total.toLocaleString()} requests
      </Stat>
      <Stat label="Prediction accuracy" value={percent(sum(accuracies) / accuracies.length)}>
        {accuracies.length > 0 ? 'Mean of the sampled routes' : 'No live request was sampled yet'}
      </Stat>
      <Stat
        label="Mappings to review"
        value={sum(routes.map(({ proposedMappings }) => proposedMappings)) + draftCount}
      >
        <a href={link(['mappings'], { state: 'proposed' })}>Review</a>
      </Stat>
      <Stat label="Queued writes" value={waiting}>
        <a href={link(['replay'], { state: dead > 0 ? 'dead' : undefined })}>
          {dead > 0 ? <span class="badge bad">{dead} dead</span> : 'See the queue'}
        </a>
      </Stat>
    </div>
  );
}

const Routes = ({ routes }: { routes: Route[] }) => (
  <DataTable
    rows={routes}
    empty=""
    columns={{
      Route: ({ name, match, contract }) => (
        <>
          <a href={link(['traffic'], { route: name })}>{name}</a>
          <small>{[match, contract].filter(Boolean).join(' · ')}</small>
        </>
      ),
      State: ({ status, lastFailure }) => (
        <>
          <Badge word={status} />
          {status !== 'online' && <small>{lastFailure}</small>}
        </>
      ),
      Requests: (route) => totalOf(route).toLocaleString(),
      Live: (route) => percent((route.answers.live ?? 0) / totalOf(route)),
      Answers: ({ answers }) => {
        const modes = LOG_MODES.filter((mode) => answers[mode]);
        if (modes.length === 0) return NONE;
        return (
          <>
            <span class="bar">
              {modes.map((mode) => (
                <span key={mode} class={toneOf(mode)} style={{ flexGrow: answers[mode] }} />
              ))}
            </span>
            <small>
              {modes.map((mode) => `${answers[mode]?.toLocaleString() ?? ''} ${mode}`).join(' · ')}
            </small>
          </>
        );
      },
      Coverage: ({ coverage }) => <Gauge share={coverage} />,
      'Prediction accuracy': ({ predictionAccuracy }) => <Gauge share={predictionAccuracy} />,
    }}
  />
);
