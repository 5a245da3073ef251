import { useState } from 'preact/hooks';
import { api } from '../../api.js';
import { useTask } from '../../loading.js';
import { go, type PageProps } from '../../place.js';
import { Form, Input, TextArea, inQuery } from '../../ui/controls.js';
import { Failure, Note, Page, Panel } from '../../ui/layout.js';
import { Changes, type Change, type Conflict } from './changes.js';

interface Verdict {
  id: string;
  service_id: string;
  version: string;
  result: string;
  change?: { bump: string };
  diff?: { changes: Change[] };
  conflicts: Conflict[];
}

export function Publish({ query }: PageProps) {
  const [schema, setSchema] = useState('');
  const [notes, setNotes] = useState('');
  const [checked, setChecked] = useState<{ input: string; verdict: Verdict }>();
  const task = useTask();
  const [, org_id, service] = /^(?:([^.]*)\.)?(.*)$/s.exec(query.service ?? '') ?? [];
  const input = `${query.service ?? ''} ${schema}`;
  // A version cannot be taken back, so what is published is what was checked.
  const verdict = checked?.input === input ? checked.verdict : undefined;
  const send = (dry_run: boolean) =>
    api<Verdict>('POST', '/registry/schemas', {
      service,
      org_id,
      schema,
      dry_run,
      notes: notes || undefined,
      // If another has published since the check, this number is refused.
      version: dry_run ? undefined : verdict?.version,
    });
  return (
    <Page
      under="Registry"
      title="Publish a version"
      hint="Check it first, to see its number and whom it would break."
    >
      <Form
        class="panel pad stack"
        onSubmit={() => task.run(async () => setChecked({ input, verdict: await send(true) }))}
      >
        <div class="fields">
          <Input label="Service" placeholder="orders" required {...inQuery(query, 'service')} />
          <Input label="Notes" isWide value={notes} onChange={setNotes} />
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
          <button class={verdict ? undefined : 'primary'} aria-busy={task.isBusy}>
            Check
          </button>
          {verdict?.result === 'dry_run' && (
            <button
              type="button"
              class="primary"
              aria-busy={task.isBusy}
              onClick={() => task.run(async () => go(['registry', (await send(false)).service_id]))}
            >
              Publish {verdict.id}
            </button>
          )}
        </div>
      </Form>
      <Failure error={task.error} />
      {verdict && <Outlook {...verdict} />}
    </Page>
  );
}

function Outlook({ id, result, change, diff, conflicts }: Verdict) {
  if (result === 'unchanged') return <Note tone="info">This is {id} already.</Note>;
  const broken = conflicts.map(({ consumer }) => `${consumer.name} of ${consumer.org_id}`).join(', ');
  return (
    <>
      <Note tone={broken ? 'warn' : 'good'}>
        This is a {change?.bump ?? 'first'} version.{' '}
        {broken ? `It breaks ${broken}; each gets a mapping to review.` : 'It breaks no known consumer.'}
      </Note>
      {diff && (
        <Panel title="Changes">
          <Changes changes={diff.changes} />
        </Panel>
      )}
    </>
  );
}
