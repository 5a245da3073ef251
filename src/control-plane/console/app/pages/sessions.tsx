import { useState } from 'preact/hooks';
import { api, canActAs, path, withQuery, type Me } from '../api.js';
import { useGet, useTask } from '../loading.js';
import { navigate, link, type PageProps } from '../router.js';
import { Confirm, ActionForm, TextField, Select, inQuery } from '../ui/controls.js';
import { Empty, Facts, Alert, Loaded, Page, Panel, DataTable } from '../ui/layout.js';
import { Badge, Time } from '../ui/values.js';
import type { OutlineReply } from './registry/replies.js';
import { EndpointTable } from './registry/service.js';

interface Session {
  id: string;
  service_id: string;
  provider_org: string;
  consumer_org: string;
  status: string;
  created_at: string;
  expires_at?: string;
  joined_at?: string;
  has_schema: boolean;
}

interface MessageReply {
  number: number;
  from: string;
  sent_at: string;
  text: string;
}

const REFRESH_MS = 3000;

export const SessionsPage = (props: PageProps) =>
  props.segments[0] === undefined ? <List {...props} /> : <Detail id={props.segments[0]} me={props.me} />;

function List({ me, query }: PageProps) {
  const loading = useGet<{ sessions: Session[] }>(
    withQuery('/sessions', { status: query.status }),
    REFRESH_MS,
  );
  return (
    <Page title="Sessions" hint="Where a provider and a consumer, or their agents, work out an integration.">
      <div class="fields">
        <Select
          label="Status"
          any="All"
          options={['pending', 'active', 'complete', 'expired']}
          {...inQuery(query, 'status')}
        />
      </div>
      <Panel>
        <Loaded from={loading}>
          {({ sessions }) => (
            <DataTable
              rows={sessions}
              keyOf={({ id }) => id}
              empty={
                query.status ? (
                  `No session is ${query.status}.`
                ) : (
                  <>
                    No session yet. A provider's agent opens one with <code>register_service</code>.
                  </>
                )
              }
              columns={{
                Service: ({ id, service_id }) => <a href={link(['sessions', id])}>{service_id}</a>,
                Provider: ({ provider_org }) => provider_org,
                Consumer: ({ consumer_org }) => consumer_org,
                Status: ({ status }) => <Badge word={status} />,
                Opened: ({ created_at }) => <Time at={created_at} />,
              }}
            />
          )}
        </Loaded>
      </Panel>
      {canActAs(me, 'provider') && <NewSessionForm org={me.org_id} />}
    </Page>
  );
}

function NewSessionForm({ org }: { org: string }) {
  const [service, setService] = useState('');
  const [consumer_org, setConsumer] = useState(org);
  const task = useTask();
  const open = async () =>
    navigate(['sessions', (await api<Session>('POST', '/sessions', { service, consumer_org })).id]);
  return (
    <Panel title="Open a session">
      <ActionForm class="pad fields" onSubmit={() => task.run(open)}>
        <TextField label="Your service" placeholder="orders" required value={service} onChange={setService} />
        <TextField
          label="The organisation that may join"
          required
          value={consumer_org}
          onChange={setConsumer}
        />
        <button aria-busy={task.isBusy}>Open</button>
      </ActionForm>
      <Alert error={task.error} />
    </Panel>
  );
}

function Detail({ id, me }: { id: string; me: Me }) {
  const target = path`/sessions/${id}`;
  const loading = useGet<Session & { messages: MessageReply[] }>(target, REFRESH_MS);
  const [text, setText] = useState('');
  const [side, setSide] = useState('provider');
  const task = useTask();
  const act = (step: string, body?: object) => api('POST', `${target}/${step}`, body).then(loading.reload);
  const { data: session } = loading;
  const isOn = (side: 'provider' | 'consumer') =>
    canActAs(me, side) && (me.is_operator || me.org_id === session?.[`${side}_org`]);
  const maySpeak =
    session?.status === 'active'
      ? isOn('provider') || isOn('consumer')
      : session?.status === 'pending' && isOn('provider');
  const isBoth = session?.status === 'active' && isOn('provider') && isOn('consumer');
  const maySeeSchema =
    session?.has_schema &&
    (session.joined_at !== undefined || me.is_operator || me.org_id === session.provider_org);
  const schema = useGet<OutlineReply>(
    maySeeSchema ? `${target}/schema?outline_only=true` : undefined,
    REFRESH_MS,
  );
  const actions = (
    <>
      {maySpeak && (
        <Confirm
          label="Complete"
          outcome="Nobody can add to the session after this."
          onConfirm={() => task.run(() => act('complete'))}
        />
      )}
      {session?.status === 'pending' && isOn('consumer') && (
        <button class="primary" onClick={() => task.run(() => act('join'))}>
          Join
        </button>
      )}
    </>
  );
  return (
    <Page under="Sessions" title={session?.service_id ?? 'Session'} actions={actions}>
      <Alert error={task.error} />
      <Loaded from={loading}>
        {({ status, provider_org, consumer_org, created_at, expires_at, messages }) => (
          <>
            <Facts
              of={{
                Status: <Badge word={status} />,
                Provider: provider_org,
                Consumer: consumer_org,
                Opened: <Time at={created_at} />,
                'Join by': status === 'pending' ? <Time at={expires_at} /> : undefined,
                Id: <code>{id}</code>,
              }}
            />
            <Panel title="Messages">
              {messages.length === 0 ? (
                <Empty>Nothing has been said.</Empty>
              ) : (
                <ol class="talk" aria-live="polite">
                  {messages.map((message) => (
                    <li key={message.number} class={message.from}>
                      <small>
                        {message.from} · <Time at={message.sent_at} />
                      </small>
                      {message.text}
                    </li>
                  ))}
                </ol>
              )}
              {maySpeak && (
                <ActionForm
                  class="pad fields"
                  onSubmit={() =>
                    task.run(() =>
                      act('messages', { text, as: isBoth ? side : undefined }).then(() => setText('')),
                    )
                  }
                >
                  {isBoth && (
                    <Select label="As" options={['provider', 'consumer']} value={side} onChange={setSide} />
                  )}
                  <TextField label="Your message" required isWide value={text} onChange={setText} />
                  <button aria-busy={task.isBusy}>Send</button>
                </ActionForm>
              )}
            </Panel>
            {maySeeSchema && (
              <Panel title="The schema under discussion">
                <Loaded from={schema}>{(outline) => <EndpointTable {...outline} />}</Loaded>
              </Panel>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
