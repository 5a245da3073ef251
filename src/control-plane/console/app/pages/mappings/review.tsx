// The review pages for one version of a mapping, either learned by a sidecar or drafted by the registry.
import { api, path } from '../../api.js';
import { useGet, useTask, type Loading, type Task } from '../../loading.js';
import { navigate, link, type PageProps } from '../../router.js';
import { Confirm, Tabs, inQuery } from '../../ui/controls.js';
import { Empty, Facts, Alert, Loaded, Notice, Page, Panel, sentence } from '../../ui/layout.js';
import { Badge, Time } from '../../ui/values.js';
import { MappingPanels, useEditors, type BodyReply } from './editor.js';

export interface LearnedReply {
  id: string;
  route: string;
  slot: string;
  subject: string;
  version: string;
  origin: string;
  state: string;
  createdAt: string;
}

export interface DraftedReply {
  id: string;
  service_id: string;
  consumer: string;
  org_id: string;
  from_version: string;
  to_version: string;
  origin: string;
  state: string;
  open_count: number;
  created_at: string;
}

interface Operation {
  operation: string;
  upstream?: { method: string; path: string; query: Record<string, string>; headers: Record<string, string> };
  open: string[];
  request?: BodyReply;
  response?: BodyReply;
}

/** The approve, reject and roll back buttons. `target` is the mapping's path in the API. */
function Decisions({
  target,
  loading: { data, reload },
  task,
  caution,
}: {
  target: string;
  loading: Loading<{ state: string }>;
  task: Task;
  caution: string;
}) {
  const decide = (decision: string) => () =>
    task.run(() => api('POST', `${target}/${decision}`).then(reload));
  if (!data || data.state === 'outdated') return null;
  if (data.state === 'active')
    return (
      <Confirm
        label="Roll back"
        kind="danger"
        outcome="Live traffic goes back to the version before this one, or to no mapping if there was none."
        onConfirm={decide('rollback')}
      />
    );
  return (
    <>
      {data.state === 'proposed' && (
        <Confirm
          label="Reject"
          kind="danger"
          outcome="The same change is not proposed again. You can still approve it later."
          onConfirm={decide('reject')}
        />
      )}
      <Confirm
        label="Approve"
        kind="primary"
        outcome={`It applies to live traffic within seconds. ${caution}`}
        onConfirm={decide('accept')}
      />
    </>
  );
}

const openNote = (count = 0): string =>
  count > 0 ? `It leaves ${count} ${count === 1 ? 'point' : 'points'} open.` : '';

function OpenMark({ of }: { of: Operation | undefined }) {
  const count = [of, of?.request, of?.response].reduce((sum, part) => sum + (part?.open.length ?? 0), 0);
  return count > 0 ? <span class="badge warn">{count} open</span> : null;
}

const proposing = (kind: string, target: string, about: object = {}, query?: PageProps['query']) => ({
  label: 'Save as a proposal',
  save: async (mapping: unknown) =>
    navigate(
      ['mappings', kind, (await api<{ id: string }>('POST', `${target}/edit`, { ...about, mapping })).id],
      query,
    ),
});

export function LearnedPage({ id }: { id: string }) {
  const target = path`/mappings/${id}`;
  const loading = useGet<LearnedReply & BodyReply & { doubt?: string; requiredChange?: string }>(target);
  const task = useTask();
  const { isEditing, onEdit } = useEditors();
  const caution = openNote(loading.data?.open.length);
  return (
    <Page
      under="Mappings"
      title={loading.data?.subject ?? 'Mapping'}
      actions={!isEditing && <Decisions target={target} loading={loading} task={task} caution={caution} />}
    >
      <Alert error={task.error} />
      <Loaded from={loading}>
        {(found) => (
          <>
            <Facts
              of={{
                State: <Badge word={found.state} />,
                Route: found.route,
                Body: found.slot,
                Origin: found.origin,
                Version: <code>{found.version}</code>,
                Created: <Time at={found.createdAt} />,
              }}
            />
            {found.doubt && <Notice tone="info">It waits for a person: {found.doubt}</Notice>}
            {found.requiredChange && (
              <Notice tone="warn">
                The new endpoint is on another host.{' '}
                <a href={link(['shadows', found.route])}>Envoy needs a change first.</a>
              </Notice>
            )}
            <MappingPanels title="Rules" body={found} saving={{ ...proposing('sidecar', target), onEdit }} />
          </>
        )}
      </Loaded>
    </Page>
  );
}

export function DraftedPage({ id, query }: { id: string } & Pick<PageProps, 'query'>) {
  const target = path`/registry/mappings/${id}`;
  const loading = useGet<DraftedReply & { base_path: string; operations: Operation[] }>(target);
  const task = useTask();
  const { data } = loading;
  const { isEditing, onEdit } = useEditors();
  const caution = `The upstream must serve ${data?.to_version ?? ''} by then. ${openNote(data?.open_count)}`;
  return (
    <Page
      under="Mappings"
      title={data ? `${data.service_id} for ${data.consumer}` : 'Mapping'}
      actions={!isEditing && <Decisions target={target} loading={loading} task={task} caution={caution} />}
    >
      <Alert error={task.error} />
      <Loaded from={loading}>
        {(draft) => {
          const { service_id, from_version: from, to_version: to, operations } = draft;
          const shown =
            operations.find(({ operation }) => operation === query.operation) ??
            operations.find((one) => one.request ?? one.response) ??
            operations[0];
          const Versions = (
            <a href={link(['registry', service_id], { from, to })}>
              {from} → {to}
            </a>
          );
          return (
            <>
              <Facts
                of={{
                  State: <Badge word={draft.state} />,
                  Versions,
                  Organisation: draft.org_id,
                  Origin: draft.origin,
                  'Left open': draft.open_count,
                  Created: <Time at={draft.created_at} />,
                }}
              />
              <Panel>
                <Tabs
                  label="Operations"
                  options={operations.map(({ operation }) => operation)}
                  {...inQuery(query, 'operation')}
                  value={shown?.operation}
                  isLocked={isEditing}
                  markOf={(name) => <OpenMark of={operations.find(({ operation }) => operation === name)} />}
                >
                  {shown ? (
                    <UpstreamView {...shown} basePath={draft.base_path} />
                  ) : (
                    <Empty>
                      The latest version needs no mapping. Approving this one lets traffic pass as it is.
                    </Empty>
                  )}
                </Tabs>
              </Panel>
              {(['request', 'response'] as const).map((direction) => {
                const [body, operation] = [shown?.[direction], shown?.operation];
                const saving = proposing('registry', target, { operation, direction }, { operation });
                return (
                  body && (
                    <MappingPanels
                      key={`${operation ?? ''} ${direction}`}
                      title={`The ${direction}, with a made-up sample`}
                      body={body}
                      saving={{ ...saving, onEdit }}
                    />
                  )
                );
              })}
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}

function UpstreamView({ upstream, open, basePath }: Operation & { basePath: string }) {
  const renames = Object.entries({ ...upstream?.query, ...upstream?.headers });
  return (
    <div class="pad stack">
      {upstream && (
        <p>
          It goes to{' '}
          <code>
            {upstream.method} {basePath + upstream.path}
          </code>
          {renames.map(([from, to]) => (
            <span key={from}>
              , with <code>{from}</code> as <code>{to}</code>
            </span>
          ))}
          .
        </p>
      )}
      {open.length > 0 && (
        <Notice tone="warn">
          Left open:
          <ul>
            {open.map((change) => (
              <li key={change}>{sentence(change)}</li>
            ))}
          </ul>
        </Notice>
      )}
    </div>
  );
}
