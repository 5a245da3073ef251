import { strToU8, zipSync } from 'fflate';
import { useState } from 'preact/hooks';
import { api, download, path } from '../api.js';
import { useGet, useTask } from '../loading.js';
import { link, setQuery, type PageProps } from '../router.js';
import { ActionForm, TextField, Select, Tabs, inQuery } from '../ui/controls.js';
import { Empty, Alert, Loaded, Notice, Page, Panel, sentence } from '../ui/layout.js';
import { Code } from '../ui/values.js';
import type { ServiceReply, VersionReply } from './registry/replies.js';

interface Generation {
  status: 'queued' | 'running' | 'failed' | 'done';
  job_id?: string;
  error?: string;
  language: string;
  endpoints: string[];
  notices: string[];
  model: string | null;
  files: { path: string; content: string }[];
}

const FRAMEWORKS = new Map(
  Object.entries({ typescript: ['fetch', 'axios'], python: ['urllib', 'requests', 'httpx'] }),
);
const POLL_MS = 500;

async function generate(request: object): Promise<Generation> {
  let reply = await api<Generation>('POST', '/generate', request);
  while (reply.status === 'queued' || reply.status === 'running') {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    reply = await api('GET', path`/generate/status/${reply.job_id ?? ''}`);
  }
  if (reply.status === 'failed') throw new Error(reply.error);
  return reply;
}

export function GeneratePage({ query }: PageProps) {
  const loading = useGet<{ services: ServiceReply[] }>('/services');
  return (
    <Page title="Generate" hint="A typed client with auth and tests, from a published schema.">
      <Loaded from={loading}>
        {({ services }) => {
          const ids = services.filter(({ latest_version }) => latest_version).map(({ id }) => id);
          const service = query.service ?? ids[0];
          if (service === undefined)
            return (
              <Panel>
                <Empty>
                  No schema has been published to the <a href={link(['registry'])}>registry</a> yet.
                </Empty>
              </Panel>
            );
          return <GenerateForm services={ids} service={service} query={query} />;
        }}
      </Loaded>
    </Page>
  );
}

function GenerateForm(props: { services: string[]; service: string } & Pick<PageProps, 'query'>) {
  const { services, service, query } = props;
  const versions =
    useGet<{ schemas: VersionReply[] }>(path`/registry/services/${service}/schemas`).data?.schemas ?? [];
  const [last, setLast] = useState<Generation & { request: string }>();
  const task = useTask();
  const {
    version = 'latest',
    language = 'typescript',
    framework = FRAMEWORKS.get(language)?.[0],
    use_case,
  } = query;
  const request = { schema_id: `${service}@${version}`, language, framework, use_case };
  const result = last?.request === JSON.stringify(request) && !task.isBusy ? last : undefined;
  const submit = async () => setLast({ ...(await generate(request)), request: JSON.stringify(request) });
  return (
    <>
      <ActionForm class="panel pad fields" onSubmit={() => task.run(submit)}>
        <Select
          label="Service"
          options={services}
          value={service}
          onChange={(chosen) => setQuery({ service: chosen, version: undefined })}
        />
        <Select
          label="Version"
          any="Latest"
          options={versions.map((one) => one.version)}
          {...inQuery(query, 'version')}
        />
        <Select
          label="Language"
          options={[...FRAMEWORKS.keys()]}
          value={language}
          onChange={(chosen) => setQuery({ language: chosen, framework: undefined })}
        />
        <Select
          label="Framework"
          options={FRAMEWORKS.get(language) ?? []}
          {...inQuery(query, 'framework')}
          value={framework}
        />
        <TextField
          label="Use case"
          placeholder="Optional, such as: place an order"
          isWide
          {...inQuery(query, 'use_case')}
        />
        <button class="primary" aria-busy={task.isBusy}>
          Generate
        </button>
      </ActionForm>
      <Alert error={task.error} />
      {result ? (
        <Files {...result} name={`${service}-${language}`} />
      ) : (
        !task.error && (
          <Panel>
            <Empty>
              {task.isBusy
                ? 'Generating…'
                : 'A use case chooses the endpoints. Without one, the client has all of them.'}
            </Empty>
          </Panel>
        )
      )}
    </>
  );
}

function Files({ name, files, endpoints, notices, model }: Generation & { name: string }) {
  const [shown, setShown] = useState(files[0]?.path);
  const saveZip = () =>
    download(
      `${name}.zip`,
      new Blob([zipSync(Object.fromEntries(files.map((file) => [file.path, strToU8(file.content)])))]),
    );
  return (
    <>
      {notices.map((notice) => (
        <Notice key={notice} tone="warn">
          {sentence(notice)}
        </Notice>
      ))}
      {model && (
        <Notice tone="info">
          {model} wrote the integration file. It fits the contract, but has not been run.
        </Notice>
      )}
      <Panel
        title={endpoints.length > 3 ? `${endpoints.length} endpoints` : endpoints.join(', ')}
        aside={<button onClick={saveZip}>Download ZIP</button>}
      >
        <Tabs label="Files" options={files.map((file) => file.path)} value={shown} onChange={setShown}>
          <Code key={shown} text={files.find((file) => file.path === shown)?.content ?? ''} />
        </Tabs>
      </Panel>
    </>
  );
}
