import { api, path } from '../api.js';
import { useGet, useTask } from '../loading.js';
import { link, type PageProps } from '../router.js';
import { Confirm } from '../ui/controls.js';
import { Alert, DataTable, Facts, Loaded, Notice, Page, Panel, sentence } from '../ui/layout.js';
import { Badge, Code, Gauge, NONE, percent } from '../ui/values.js';

interface Example {
  request: string;
  expected?: string;
  actual?: string;
  refusal?: string;
}

interface Report {
  route: string;
  target: string;
  state: string;
  isPinned: boolean;
  pairs: number;
  records: number;
  mappingId: string | null;
  measured: number;
  agreement: number | null;
  interval: number[];
  fields: { field: string; measured: number; agreement: number }[];
  differences: { field: string; kind: string; count: number; examples: Example[] }[];
  noise: { field: string; source?: string }[];
  requiredChange?: string;
  problem?: string;
}

const REFRESH_MS = 2000;

export const ShadowsPage = ({ segments: [route] }: PageProps) =>
  route === undefined ? <List /> : <Migration route={route} />;

const Agreement = ({ agreement, interval, measured }: Report) => (
  <>
    {agreement === null ? 'Too few records' : <Gauge share={agreement} />}
    <small class="muted">
      {' '}
      {agreement !== null && `${interval.map(percent).join(' to ')}, `}on {measured.toLocaleString()} unseen
    </small>
  </>
);

function List() {
  const loading = useGet<{ shadows: Report[] }>('/shadows', REFRESH_MS);
  return (
    <Page
      title="Shadows"
      hint="A sample of each route's reads also goes to its new endpoint, and the answers are compared."
    >
      <Panel>
        <Loaded from={loading}>
          {({ shadows }) => (
            <DataTable
              rows={shadows}
              keyOf={({ route }) => route}
              empty="No route has a shadow section."
              columns={{
                Route: ({ route }) => <a href={link(['shadows', route])}>{route}</a>,
                'New endpoint': ({ target }) => <code>{target}</code>,
                State: ({ state }) => <Badge word={state} />,
                Pairs: ({ pairs }) => pairs.toLocaleString(),
                Agreement: (report) => <Agreement {...report} />,
              }}
            />
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}

function Migration({ route }: { route: string }) {
  const loading = useGet<Report>(path`/shadows/${route}`, REFRESH_MS);
  const task = useTask();
  const { data, reload } = loading;
  const id = data?.mappingId;
  const decide = (decision: string) => () =>
    task.run(() => api('POST', path`/mappings/${id ?? ''}/${decision}`).then(reload));
  // The key closes an open dialog when the draft changes, so that nobody confirms one that they have not seen.
  const action =
    data?.state === 'mirroring' ? (
      <Confirm
        key={id}
        label="Switch"
        kind="primary"
        outcome={outcomeOfSwitch(data)}
        onConfirm={decide('accept')}
      />
    ) : (
      <Confirm
        label="Roll back"
        kind="danger"
        outcome="Reads go back to the mapping before this one, or to the old endpoint if there was none."
        onConfirm={decide('rollback')}
      />
    );
  return (
    <Page under="Shadows" title={route} actions={id && !data.isPinned && action}>
      <Alert error={task.error} />
      <Loaded from={loading}>{(report) => <Findings {...report} />}</Loaded>
    </Page>
  );
}

function outcomeOfSwitch({ agreement, measured, requiredChange }: Report): string {
  const when = requiredChange ? 'once Envoy has the change on this page' : 'within seconds';
  const evidence =
    agreement === null
      ? 'Too few records have been compared.'
      : `${percent(agreement)} of ${measured} unseen records come out exact.`;
  return `Reads go to the new endpoint ${when}, and writes stay on the old one. ${evidence}`;
}

function Findings(report: Report) {
  const {
    target,
    state,
    pairs,
    records,
    mappingId,
    measured,
    fields,
    differences,
    noise,
    problem,
    requiredChange,
  } = report;
  return (
    <>
      <Facts
        of={{
          State: <Badge word={state} />,
          'New endpoint': <code>{target}</code>,
          Pairs: `${pairs.toLocaleString()}, of ${records.toLocaleString()} records`,
          Agreement: <Agreement {...report} />,
          Mapping: report.isPinned ? (
            'In the configuration'
          ) : mappingId === null ? (
            NONE
          ) : (
            <a href={link(['mappings', 'sidecar', mappingId])}>{mappingId}</a>
          ),
        }}
      />
      {problem && <Notice tone="warn">{sentence(problem)}.</Notice>}
      {requiredChange && (
        <Panel title="Another host">
          <Code text={requiredChange} />
        </Panel>
      )}
      <Panel title="Differences">
        <DataTable
          rows={differences}
          empty={measured > 0 ? 'Every unseen record came out exact.' : 'No record has been compared yet.'}
          columns={{
            Field: ({ field }) => <code>{field}</code>,
            Records: ({ count }) => `${count} of ${measured}`,
            Examples: ({ examples }) =>
              examples.map((example, index) => <ExampleLine key={index} {...example} />),
          }}
        />
      </Panel>
      {noise.length > 0 && (
        <Panel
          title="Noise"
          aside={<small>These differ between two calls to the old endpoint, and are not compared</small>}
        >
          <DataTable
            rows={noise}
            empty=""
            columns={{
              Field: ({ field }) => <code>{field}</code>,
              'Copied from': ({ source }) =>
                source ? <code>{source}</code> : <span class="badge warn">left out</span>,
            }}
          />
        </Panel>
      )}
      <Panel title="Fields">
        <DataTable
          rows={fields}
          empty="There is no draft yet."
          columns={{
            Field: ({ field }) => <code>{field}</code>,
            'Unseen records': (field) => field.measured.toLocaleString(),
            Agreement: ({ agreement }) => <Gauge share={agreement} />,
          }}
        />
      </Panel>
    </>
  );
}

const Value = ({ text }: { text: string | undefined }) =>
  text === undefined ? <span class="muted">absent</span> : <code>{text}</code>;

const ExampleLine = ({ request, expected, actual, refusal }: Example) => (
  <div>
    <span class="muted">{request}</span>{' '}
    {refusal ? (
      `is refused: ${refusal}`
    ) : (
      <>
        old <Value text={expected} />, new <Value text={actual} />
      </>
    )}
  </div>
);
