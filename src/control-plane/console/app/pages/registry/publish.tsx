import { useState } from 'preact/hooks';
import { api } from '../../api.js';
import { useTask } from '../../loading.js';
import { navigate, type PageProps } from '../../router.js';
import { ActionForm, TextField, TextArea, inQuery } from '../../ui/controls.js';
import { Alert, Notice, Page, Panel } from '../../ui/layout.js';
import { Changes } from './changes.js';
import type { ChangeReply, ConflictReply } from './replies.js';

interface PublishReply {
  id: string;
  service_id: string;
  version: string;
  result: string;
  change?: { bump: string };
  diff?: { changes: ChangeReply[] };
  conflicts: ConflictReply[];
}

export function PublishPage({ query }: PageProps) {
  const [schema, setSchema] = useState('');
  const [notes, setNotes] = useState('');
  const [checked, setChecked] = useState<{ input: string; dryRun: PublishReply }>();
  const task = useTask();
  const [, org_id, service] = /^(?:([^.]*)\.)?(.*)$/s.exec(query.service ?? '') ?? [];
  const input = `${query.service ?? ''} ${schema}`;
  // Publishing cannot be undone, so it is offered only for the exact input that passed the dry run.
  const dryRun = checked?.input === input ? checked.dryRun : undefined;
  const send = (dry_run: boolean) =>
    api<PublishReply>('POST', '/registry/schemas', {
      service,
      org_id,
      schema,
      dry_run,
      notes: notes || undefined,
      // Pin the version from the dry run, so that the call fails if someone else has published since.
      version: dry_run ? undefined : dryRun?.version,
    });
  return (
    <Page
      under="Registry"
      title="Publish a version"
      hint="Check it first, to see its number and whom it would break."
    >
      <ActionForm
        class="panel pad stack"
        onSubmit={() => task.run(async () => setChecked({ input, dryRun: await send(true) }))}
      >
        <div class="fields">
          <TextField label="Service" placeholder="orders" required {...inQuery(query, 'service')} />
          <TextField label="Notes" isWide value={notes} onChange={setNotes} />
          <label>
            <span>From a file</span>
            <input
              type="file"
              accept=".json,.yaml,.yml"
              onChange={({ currentTarget }) => void currentTarget.files?.[0]?.text().then(setSchema)}
            />
          </label>
        </div>
        <TextArea
          label="Schema"
          rows={14}
          required
          placeholder="OpenAPI 2, 3.0 or 3.1, or a list of endpoints, in JSON or YAML"
          value={schema}
          onChange={setSchema}
        />
        <div class="row">
          <button class={dryRun ? undefined : 'primary'} aria-busy={task.isBusy}>
            Check
          </button>
          {dryRun?.result === 'dry_run' && (
            <button
              type="button"
              class="primary"
              aria-busy={task.isBusy}
              onClick={() => task.run(async () => navigate(['registry', (await send(false)).service_id]))}
            >
              Publish {dryRun.id}
            </button>
          )}
        </div>
      </ActionForm>
      <Alert error={task.error} />
      {dryRun && <DryRunView {...dryRun} />}
    </Page>
  );
}

function DryRunView({ id, result, change, diff, conflicts }: PublishReply) {
  if (result === 'unchanged') return <Notice tone="info">This is {id} already.</Notice>;
  const broken = conflicts.map(({ consumer }) => `${consumer.name} of ${consumer.org_id}`).join(', ');
  return (
    <>
      <Notice tone={broken ? 'warn' : 'good'}>
        This is a {change?.bump ?? 'first'} version.{' '}
        {broken ? `It breaks ${broken}; each gets a mapping to review.` : 'It breaks no known consumer.'}
      </Notice>
      {diff && (
        <Panel title="Changes">
          <Changes changes={diff.changes} />
        </Panel>
      )}
    </>
  );
}
