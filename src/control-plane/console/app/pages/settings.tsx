import { useState } from 'preact/hooks';
import { api, canActAs, path, type Me } from '../api.js';
import { useGet, useTask } from '../loading.js';
import type { PageProps } from '../router.js';
import { THEMES, applyTheme, currentTheme } from '../theme.js';
import { Confirm, ActionForm, TextField, Select } from '../ui/controls.js';
import { Alert, Loaded, Notice, Page, Panel, DataTable } from '../ui/layout.js';
import { Badge, Time } from '../ui/values.js';

interface Key {
  id: string;
  name: string;
  org_id: string;
  role: string;
  status: string;
  created_at: string;
  expires_at?: string;
}

export function SettingsPage({ me }: PageProps) {
  const model = useGet<{ enabled: boolean; provider?: string; model?: string; tokens_per_hour?: number }>(
    '/llm/status',
  );
  const [theme, setTheme] = useState(currentTheme);
  const chooseTheme = (chosen: string) => {
    applyTheme(chosen);
    setTheme(chosen);
  };
  return (
    <Page title="Settings">
      <div class="columns">
        <Panel title="Model">
          <Loaded from={model}>
            {(status) => (
              <p class="pad">
                {status.enabled ? (
                  <>
                    <code>{status.model}</code> is configured, by way of {status.provider}, with{' '}
                    {status.tokens_per_hour?.toLocaleString()} tokens an hour. <code>sqoin try-llm</code>{' '}
                    tries it.
                  </>
                ) : (
                  <>
                    None is configured, so mappings, predictions and clients are made by rule. To add one, set{' '}
                    <code>llm</code> in sqoin.yaml.
                  </>
                )}
              </p>
            )}
          </Loaded>
        </Panel>
        <Panel title="This browser">
          <div class="pad fields">
            <Select label="Theme" options={THEMES} value={theme} onChange={chooseTheme} />
            <small>
              Press <code>g</code> and a letter for a page, and <code>/</code> for its first field.
            </small>
          </div>
        </Panel>
      </div>
      {canActAs(me, 'admin') && <Keys me={me} />}
    </Page>
  );
}

function Keys({ me }: { me: Me }) {
  const loading = useGet<{ keys: Key[] }>('/auth/keys');
  const orgs = useGet<{ orgs: { id: string }[] }>('/orgs').data?.orgs ?? [];
  const [wanted, setWanted] = useState({ name: '', role: 'consumer', org_id: me.org_id });
  const [fresh, setFresh] = useState<Key & { key?: string }>();
  const task = useTask();
  const field = (name: keyof typeof wanted) => ({
    value: wanted[name],
    onChange: (value: string) => setWanted((now) => ({ ...now, [name]: value })),
  });
  const act = (method: string, target: string, body?: object) =>
    task.run(async () => {
      setFresh(await api(method, target, body));
      setWanted((now) => ({ ...now, name: '' }));
      loading.reload();
    });
  const actionsOf = ({ id, name, status }: Key) => (
    <span class="row">
      {status === 'active' && (
        <Confirm
          label="Rotate"
          outcome={`You get a new key, and the present “${name}” works for one more day.`}
          onConfirm={() => act('POST', path`/auth/keys/${id}/rotate`)}
        />
      )}
      {(status === 'active' || status === 'expiring') && (
        <Confirm
          label="Revoke"
          kind="danger"
          outcome={`“${name}” and its tokens stop working at once.`}
          onConfirm={() => act('DELETE', path`/auth/keys/${id}`)}
        />
      )}
    </span>
  );
  return (
    <Panel title="API keys">
      <ActionForm class="pad fields" onSubmit={() => act('POST', '/auth/keys', wanted)}>
        <TextField label="Name" placeholder="What it is for" required {...field('name')} />
        <Select label="Role" options={['consumer', 'provider', 'sidecar', 'admin']} {...field('role')} />
        {orgs.length > 1 && (
          <Select label="Organisation" options={orgs.map(({ id }) => id)} {...field('org_id')} />
        )}
        <button class="primary" aria-busy={task.isBusy}>
          Create a key
        </button>
      </ActionForm>
      <Alert error={task.error} />
      {fresh?.key && (
        <Notice tone="good">
          Copy “{fresh.name}” now. It is not shown again.
          <br />
          <code>{fresh.key}</code>
        </Notice>
      )}
      <Loaded from={loading}>
        {({ keys }) => (
          <DataTable
            rows={keys}
            keyOf={({ id }) => id}
            empty="No key yet. Give each application or person one of its own."
            columns={{
              Name: ({ name, id }) => (
                <>
                  {name}
                  <small>{id}</small>
                </>
              ),
              Organisation: ({ org_id }) => org_id,
              Role: ({ role }) => role,
              Status: ({ status, expires_at }) => (
                <>
                  <Badge word={status} />
                  {status === 'expiring' && (
                    <small>
                      until <Time at={expires_at} />
                    </small>
                  )}
                </>
              ),
              Created: ({ created_at }) => <Time at={created_at} />,
              Actions: actionsOf,
            }}
          />
        )}
      </Loaded>
    </Panel>
  );
}
