import { render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { SIGNED_OUT, hasToken, signIn, type Me } from './api.js';
import { AppShell } from './app-shell.js';
import { useGet, useTask } from './loading.js';
import { setQuery, useRoute } from './router.js';
import { applyTheme } from './theme.js';
import { ActionForm, TextField } from './ui/controls.js';
import { Alert, Loaded, Page } from './ui/layout.js';

function App() {
  const [isSignedIn, setSignedIn] = useState(hasToken);
  const [reason, setReason] = useState('');
  const [credential, setCredential] = useState('');
  const task = useTask();
  const enter = (given: string) =>
    task.run(async () => {
      setSignedIn(false);
      await signIn(given.trim());
      setCredential('');
      setSignedIn(true);
    });

  useEffect(() => {
    addEventListener(SIGNED_OUT, (event) => {
      setReason((event as CustomEvent<string>).detail);
      setSignedIn(false);
    });
  }, []);
  const { token } = useRoute().query;
  useEffect(() => {
    if (token === undefined) return;
    setQuery({ token: undefined });
    enter(token);
  }, [token]);

  if (isSignedIn && token === undefined) return <SignedIn />;
  return (
    <main class="entrance">
      <Page title="Sign in to Sqoin" hint="Use an API key, or the admin token in SQOIN_ADMIN_TOKEN.">
        <ActionForm class="panel pad stack" onSubmit={() => enter(credential)}>
          <TextField
            label="Key or token"
            type="password"
            required
            value={credential}
            onChange={setCredential}
          />
          <Alert error={task.error ?? (reason || undefined)} />
          <button class="primary" aria-busy={task.isBusy}>
            Sign in
          </button>
        </ActionForm>
      </Page>
    </main>
  );
}

const SignedIn = () => <Loaded from={useGet<Me>('/auth/me')}>{(me) => <AppShell me={me} />}</Loaded>;

applyTheme();
render(<App />, document.body);
