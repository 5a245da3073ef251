import { canActAs, withQuery } from '../../api.js';
import { useGet } from '../../loading.js';
import { link, type PageProps } from '../../router.js';
import { Select, inQuery } from '../../ui/controls.js';
import { Loaded, Page, Panel, DataTable } from '../../ui/layout.js';
import { Badge, Time } from '../../ui/values.js';
import { DraftedPage, LearnedPage, type DraftedReply, type LearnedReply } from './review.js';
import { DriftPanel } from './drift.js';
import { LearnPage } from './learn.js';

const REFRESH_MS = 5000;

export function MappingsPage(props: PageProps) {
  const [kind, id = ''] = props.segments;
  if (kind === 'sidecar') return <LearnedPage id={id} />;
  if (kind === 'registry') return <DraftedPage id={id} query={props.query} />;
  if (!props.me.parts.includes('sidecar') && !hasDrafts(props)) return <LearnPage />;
  return kind === 'learn' ? <LearnPage under="Mappings" /> : <List {...props} />;
}

const hasDrafts = ({ me }: PageProps): boolean => me.parts.includes('registry') && canActAs(me, 'consumer');

function List(props: PageProps) {
  const { me, query } = props;
  const { state } = query;
  const learned = useGet<{ mappings: LearnedReply[] }>(
    me.parts.includes('sidecar') ? withQuery('/mappings', { state }) : undefined,
    REFRESH_MS,
  );
  const drafted = useGet<{ mappings: DraftedReply[] }>(
    hasDrafts(props) ? withQuery('/registry/mappings', { state }) : undefined,
    REFRESH_MS,
  );
  const none = (otherwise: string) => (state ? `None is ${state}.` : otherwise);
  return (
    <Page
      title="Mappings"
      hint="A proposed mapping changes nothing until it is approved."
      actions={
        <a class="button primary" href={link(['mappings', 'learn'])}>
          Learn a mapping
        </a>
      }
    >
      <div class="fields">
        <Select
          label="State"
          any="All"
          options={['proposed', 'active', 'rejected', 'replaced', 'outdated']}
          {...inQuery(query, 'state')}
        />
      </div>
      {me.parts.includes('sidecar') && (
        <Panel title="Learned by the sidecar">
          <Loaded from={learned}>
            {({ mappings }) => (
              <DataTable
                rows={mappings}
                keyOf={({ id }) => id}
                empty={none(
                  'None yet. They come from examples, from schemas, from shadow migrations, and from an upstream that changes shape.',
                )}
                columns={{
                  For: ({ id, subject }) => <a href={link(['mappings', 'sidecar', id])}>{subject}</a>,
                  Route: ({ route }) => route,
                  Origin: ({ origin }) => origin,
                  State: (one) => <Badge word={one.state} />,
                  Created: ({ createdAt }) => <Time at={createdAt} />,
                }}
              />
            )}
          </Loaded>
        </Panel>
      )}
      {me.parts.includes('sidecar') && <DriftPanel />}
      {hasDrafts(props) && (
        <Panel title="Drafted by the registry">
          <Loaded from={drafted}>
            {({ mappings }) => (
              <DataTable
                rows={mappings}
                keyOf={({ id }) => id}
                empty={none('None yet. One is drafted when a new version breaks a consumer of yours.')}
                columns={{
                  For: (one) => (
                    <a href={link(['mappings', 'registry', one.id])}>
                      {one.service_id} {one.from_version} → {one.to_version}
                    </a>
                  ),
                  Consumer: ({ consumer }) => consumer,
                  Origin: ({ origin }) => origin,
                  'Left open': ({ open_count }) => open_count,
                  State: (one) => <Badge word={one.state} />,
                  Created: ({ created_at }) => <Time at={created_at} />,
                }}
              />
            )}
          </Loaded>
        </Panel>
      )}
    </Page>
  );
}
