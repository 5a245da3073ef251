import { Empty, Panel } from './layout.js';
import { Code, Json } from './values.js';

export interface Message {
  method?: string;
  path?: string;
  status?: number;
  headers: Record<string, string | string[]>;
  body?: unknown;
}

/** A recorded request or response. `absent` says why there is none. */
export function MessagePanel({
  title,
  message,
  absent = '',
}: {
  title: string;
  message: Message | undefined;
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
      {body === undefined || body === '' ? <p class="pad muted">No body was kept.</p> : <Json value={body} />}
      <details>
        <summary>Headers ({lines.length})</summary>
        <Code text={lines.join('\n')} />
      </details>
    </Panel>
  );
}
