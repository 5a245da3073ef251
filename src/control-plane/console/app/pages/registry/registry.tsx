import { canActAs, withQuery } from '../../api.js';
import { useGet, useDebounced } from '../../loading.js';
import { link, type PageProps } from '../../router.js';
import { TextField, inQuery } from '../../ui/controls.js';
import { Loaded, Page, Panel, DataTable } from '../../ui/layout.js';
import { Badge, NONE } from '../../ui/values.js';
import { PublishPage } from './publish.js';
import type { ServiceReply } from './replies.js';
import { ServicePage } from './service.js';

export function RegistryPage(props: PageProps) {
  const [id] = props.segments;
  if (id === undefined) return <List {...props} />;
  // A service id always contains a dot, so it cannot be `publish`.
  return id === 'publish' ? <PublishPage {...props} /> : <ServicePage {...props} id={id} />;
}

function List({ me, query }: PageProps) {
  const loading = useGet<{ services: ServiceReply[] }>(useDebounced(withQuery('/services', { q: query.q })));
  const actions = canActAs(me, 'provider') && (
    <a class="button primary" href={link(['registry', 'publish'])}>
      Publish
    </a>
  );
  return (
    <Page title="Registry" hint="The services that your organisation may see." actions={actions}>
      <div class="fields">
        <TextField
          label="Search"
          type="search"
          placeholder="A name, a tag, or words in the description"
          isWide
          {...inQuery(query, 'q')}
        />
      </div>
      <Panel>
        <Loaded from={loading}>
          {({ services }) => (
            <DataTable
              rows={services}
              empty={
                query.q ? (
                  'No service matches.'
                ) : (
                  <>
                    No service yet. A provider adds one here, or with <code>sqoin publish</code>.
                  </>
                )
              }
              columns={{
                Service: ({ id, description }) => (
                  <>
                    <a href={link(['registry', id])}>{id}</a>
                    <small>{description}</small>
                  </>
                ),
                Latest: ({ latest_version }) => latest_version ?? NONE,
                Versions: ({ version_count }) => version_count,
                Tags: ({ tags }) => (
                  <span class="row">
                    {tags.map((tag) => (
                      <span key={tag} class="badge plain">
                        {tag}
                      </span>
                    ))}
                  </span>
                ),
                Visibility: ({ visibility }) => <Badge word={visibility} />,
              }}
            />
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}
