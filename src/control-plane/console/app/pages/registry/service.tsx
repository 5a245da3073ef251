import { canActAs, path, withQuery, type Me } from '../../api.js';
import { useGet } from '../../loading.js';
import { link, type PageProps } from '../../router.js';
import { Select, inQuery } from '../../ui/controls.js';
import { Empty, Loaded, Page, Panel, DataTable } from '../../ui/layout.js';
import { Badge, NONE, Time } from '../../ui/values.js';
import { Changes } from './changes.js';
import type {
  ChangeReply,
  ConflictReply,
  ConsumerReply,
  OutlineReply,
  ServiceReply,
  VersionReply,
} from './replies.js';
import { Sharing } from './sharing.js';

const isOwn = (me: Me, org: string | undefined): boolean => me.is_operator || me.org_id === org;

export function ServicePage({ id, me, query }: PageProps & { id: string }) {
  const { data: service, reload } = useGet<ServiceReply>(path`/services/${id}`);
  const versions = useGet<{ schemas: VersionReply[] }>(path`/registry/services/${id}/schemas`);
  const isProvider = canActAs(me, 'provider') && isOwn(me, service?.org_id);
  const actions = service && (
    <>
      {service.latest_version && (
        <a class="button" href={link(['generate'], { service: service.id, version: query.to })}>
          Generate a client
        </a>
      )}
      {isProvider && (
        <a class="button primary" href={link(['registry', 'publish'], { service: service.id })}>
          Publish a version
        </a>
      )}
    </>
  );
  return (
    <Page under="Registry" title={id} hint={service?.description} actions={actions}>
      <Loaded from={versions}>
        {({ schemas }) => {
          const to = query.to ?? schemas[0]?.version;
          if (to === undefined)
            return (
              <Panel>
                <Empty>No version has been published.</Empty>
              </Panel>
            );
          return (
            <div class="columns narrow">
              <div class="stack">
                <Timeline id={id} versions={schemas} shown={to} />
                {service && isProvider && <Sharing service={service} onSaved={reload} />}
              </div>
              <div class="stack">
                <Consumers id={id} me={me} />
                <Difference
                  id={id}
                  versions={schemas.map(({ version }) => version)}
                  query={{ ...query, to }}
                />
                <Endpoints id={`${id}@${to}`} />
              </div>
            </div>
          );
        }}
      </Loaded>
    </Page>
  );
}

const Timeline = ({ id, versions, shown }: { id: string; versions: VersionReply[]; shown: string }) => (
  <Panel title="Versions">
    <ol class="timeline">
      {versions.map(({ version, published_at, notes, change, endpoint_count }) => (
        <li key={version}>
          <div class="row">
            <a
              href={link(['registry', id], { to: version })}
              aria-current={version === shown ? 'true' : undefined}
            >
              {version}
            </a>
            <Badge word={change?.bump} />
          </div>
          <small>
            <Time at={published_at} /> ·{' '}
            {change
              ? `${change.breaking} breaking, ${change.warning} warning, ${change.additive} additive`
              : `${endpoint_count} endpoints`}
          </small>
          {notes}
        </li>
      ))}
    </ol>
  </Panel>
);

function Difference({ id, versions, query }: { id: string; versions: string[] } & Pick<PageProps, 'query'>) {
  const diff = useGet<{ from: string; changes: ChangeReply[] }>(
    withQuery(path`/registry/services/${id}/diff`, { from: query.from, to: query.to }),
  );
  if (versions.length < 2) return null;
  return (
    <Panel title="Changes">
      <div class="fields pad">
        <Select
          label="From"
          options={versions}
          {...inQuery(query, 'from')}
          value={query.from ?? diff.data?.from}
        />
        <Select label="To" options={versions} {...inQuery(query, 'to')} />
      </div>
      <Loaded from={diff}>{({ changes }) => <Changes changes={changes} />}</Loaded>
    </Panel>
  );
}

function Consumers({ id, me }: { id: string; me: Me }) {
  const loading = useGet<{ consumers: ConsumerReply[] }>(path`/registry/services/${id}/consumers`);
  const conflicts = useGet<{ conflicts: ConflictReply[] }>(path`/registry/services/${id}/conflicts`).data
    ?.conflicts;
  const conflictCount = (own: ConsumerReply) =>
    conflicts &&
    (conflicts.find(
      ({ consumer }) =>
        consumer.name === own.name && consumer.org_id === own.org_id && consumer.version === own.version,
    )?.changes.length ??
      0);
  const mappingOf = ({ org_id, active_mapping, proposed_mapping, problem }: ConsumerReply) => {
    const mapping = proposed_mapping ?? active_mapping;
    if (mapping === null) return problem ?? NONE;
    const badge = <Badge word={proposed_mapping ? 'proposed' : 'active'} />;
    return canActAs(me, 'consumer') && isOwn(me, org_id) ? (
      <span class="row">
        {badge}
        <a href={link(['mappings', 'registry', mapping])}>Review</a>
      </span>
    ) : (
      badge
    );
  };
  return (
    <Panel title="Consumers">
      <Loaded from={loading}>
        {({ consumers }) => (
          <DataTable
            rows={consumers}
            empty="No consumer has declared itself, and no sidecar has checked in."
            columns={{
              Consumer: ({ name, org_id }) => (
                <>
                  {name}
                  <small>{org_id}</small>
                </>
              ),
              Version: ({ version }) => version,
              Endpoints: ({ declared, observed }) => new Set([...declared, ...observed]).size || 'All',
              Conflicts: (one) => conflictCount(one) ?? NONE,
              Mapping: mappingOf,
              'Checked in': ({ checked_in_at }) => <Time at={checked_in_at} />,
            }}
          />
        )}
      </Loaded>
    </Panel>
  );
}

export const EndpointTable = ({ endpoints }: OutlineReply) => (
  <DataTable
    rows={endpoints}
    empty=""
    columns={{ Endpoint: ({ name }) => <code>{name}</code>, Summary: ({ summary }) => summary ?? NONE }}
  />
);

function Endpoints({ id }: { id: string }) {
  const loading = useGet<OutlineReply>(path`/registry/schemas/${id}?outline_only=true`);
  return (
    <Panel title={`Endpoints of ${id}`}>
      <Loaded from={loading}>{(outline) => <EndpointTable {...outline} />}</Loaded>
    </Panel>
  );
}
