import { hasRole, withQuery } from '../../api.js';
import { useGet, useSettled } from '../../loading.js';
import { link, type PageProps } from '../../place.js';
import { Input, inQuery } from '../../ui/controls.js';
import { Loaded, Page, Panel, Table } from '../../ui/layout.js';
import { Badge, NONE } from '../../ui/values.js';
import { Publish } from './publish.js';
import { ServicePage, type Service } from './service.js';

export function Registry(props: PageProps) {
  const [id] = props.steps;
  // A service's id has a dot, so none is called this.
  return id === undefined ? (
    <List {...props} />
  ) : id === 'publish' ? (
    <Publish {...props} />
  ) : (
    <ServicePage {...props} id={id} />
  );
}

function List({ me, query }: PageProps) {
  const loading = useGet<{ services: Service[] }>(useSettled(withQuery('/services', { q: query.q })));
  const actions = hasRole(me, 'provider') && (
    <a class="button primary" href={link(['registry', 'publish'])}>
      Publish
    </a>
  );
  return (
    <Page title="Registry" hint="The services that your organisation may see." actions={actions}>
      <div class="fields">
        <Input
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
            <Table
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
