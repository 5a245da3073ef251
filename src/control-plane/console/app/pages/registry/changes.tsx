import { Table } from '../../ui/layout.js';
import { Badge } from '../../ui/values.js';

export interface Change {
  severity: string;
  operation: string;
  message: string;
}

export interface Consumer {
  name: string;
  org_id: string;
  version: string;
  declared: string[];
  observed: string[];
  checked_in_at?: string;
  active_mapping: string | null;
  proposed_mapping: string | null;
  problem?: string;
}

export interface Conflict {
  consumer: Consumer;
  changes: Change[];
}

const MAX_SHOWN = 500;

export const Changes = ({ changes }: { changes: Change[] }) => (
  <>
    <Table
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
