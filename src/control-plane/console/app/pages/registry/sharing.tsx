import { useState } from 'preact/hooks';
import { api } from '../../api.js';
import { useTask } from '../../loading.js';
import { ActionForm, TextField, Select } from '../../ui/controls.js';
import { Alert, Panel } from '../../ui/layout.js';
import type { ServiceReply } from './replies.js';

export function Sharing({ service, onSaved }: { service: ServiceReply; onSaved: () => void }) {
  const stored = service.shared_with?.join(', ') ?? '';
  const [visibility, setVisibility] = useState(service.visibility);
  const [shared, setShared] = useState(stored);
  const task = useTask();
  const shared_with = shared.match(/[^\s,]+/g) ?? [];
  const save = () =>
    api('POST', '/services', { name: service.name, org_id: service.org_id, visibility, shared_with }).then(
      onSaved,
    );
  return (
    <Panel title="Who sees it">
      <ActionForm class="pad stack" onSubmit={() => task.run(save)}>
        <Select label="Visibility" options={['org', 'public']} value={visibility} onChange={setVisibility} />
        <TextField label="Also these organisations" value={shared} onChange={setShared} />
        <Alert error={task.error} />
        <button disabled={visibility === service.visibility && shared_with.join(', ') === stored}>
          Save
        </button>
      </ActionForm>
    </Panel>
  );
}
