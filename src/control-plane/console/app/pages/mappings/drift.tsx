import { useGet } from '../../loading.js';
import { DataTable, Loaded, Panel } from '../../ui/layout.js';
import { Time } from '../../ui/values.js';

interface Notice {
  route: string;
  endpoint: string;
  message: string;
  detail: string;
  lastSeenAt: string;
}

const REFRESH_MS = 5000;

export function DriftPanel() {
  const drift = useGet<{ notices: Notice[] }>('/drift', REFRESH_MS);
  return (
    <Panel title="Changes that Sqoin cannot repair">
      <Loaded from={drift}>
        {({ notices }) => (
          <DataTable
            rows={notices}
            keyOf={({ route, endpoint, message, detail }) => route + endpoint + message + detail}
            empty="None has been noticed in the last week."
            columns={{
              Endpoint: ({ endpoint }) => endpoint,
              Route: ({ route }) => route,
              Change: ({ message }) => message,
              Detail: ({ detail }) => <code>{detail}</code>,
              'Last seen': ({ lastSeenAt }) => <Time at={lastSeenAt} />,
            }}
          />
        )}
      </Loaded>
    </Panel>
  );
}
