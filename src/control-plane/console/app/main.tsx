import { render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { SIGNED_OUT, hasToken, signIn, type Me } from './api.js';
import { Frame } from './frame.js';
import { useGet, useTask } from './loading.js';
import { setQuery, usePlace } from './place.js';
import { applyTheme } from './theme.js';
import { Form, Input } from './ui/controls.js';
import { Failure, Loaded, Page } from './ui/layout.js';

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
  const { token } = usePlace().query;
  useEffect(() => {
    if (token === undefined) return;
    setQuery({ token: undefined });
    enter(token);
  }, [token]);

  if (isSignedIn && token === undefined) return <SignedIn />;
  return (
    <main class="entrance">
      <Page title="Sign in to Sqoin" hint="Use an API key, or the admin token in SQOIN_ADMIN_TOKEN.">
        <Form class="panel pad stack" onSubmit={() => enter(credential)}>
          <Input label="Key or token" type="password" required value={credential} onChange={setCredential} />
          <Failure error={task.error ?? (reason || undefined)} />
          <button class="primary" aria-busy={task.isBusy}>
            Sign in
          </button>
        </Form>
      </Page>
    </main>
  );
}

const SignedIn = () => <Loaded from={useGet<Me>('/auth/me')}>{(me) => <Frame me={me} />}</Loaded>;

applyTheme();
render(<App />, document.body);
