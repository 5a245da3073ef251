import { DataTable } from '../../ui/layout.js';
import { Badge } from '../../ui/values.js';
import type { ChangeReply } from './replies.js';

const MAX_SHOWN = 500;

export const Changes = ({ changes }: { changes: ChangeReply[] }) => (
  <>
    <DataTable
      rows={changes.slice(0, MAX_SHOWN)}
      empty="No change that a consumer could notice."
      columns={{
        Severity: ({ severity }) => <Badge word={severity} />,
        Operation: ({ operation }) => <code>{operation || 'The whole API'}</code>,
        Change: ({ message }) => message,
      }}
    />
    {changes.length > MAX_SHOWN && (
      <p class="pad muted">
        These are the worst {MAX_SHOWN} of {changes.length}. <code>sqoin diff</code> lists all.
      </p>
    )}
  </>
);
