import { Empty, Panel } from './layout.js';
import { Code, JsonView } from './values.js';

export interface LoggedMessage {
  method?: string;
  path?: string;
  status?: number;
  headers: Record<string, string | string[]>;
  body?: unknown;
}

/** Shows a recorded request or response. `absent` is the text to show if there is none. */
export function MessagePanel({
  title,
  message,
  absent = '',
}: {
  title: string;
  message: LoggedMessage | undefined;
  absent?: string;
}) {
  if (!message)
    return (
      <Panel title={title}>
        <Empty>{absent}</Empty>
      </Panel>
    );
  const { method, path = '', status, headers, body } = message;
  const lines = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}`),
  );
  return (
    <Panel title={title} aside={<code>{method === undefined ? status : `${method} ${path}`}</code>}>
      {body === undefined || body === '' ? (
        <p class="pad muted">No body was kept.</p>
      ) : (
        <JsonView value={body} />
      )}
      <details>
        <summary>Headers ({lines.length})</summary>
        <Code text={lines.join('\n')} />
      </details>
    </Panel>
  );
}
