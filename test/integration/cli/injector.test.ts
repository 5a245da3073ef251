import { once } from 'node:events';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { newAuthority } from '../../harness/certificates.js';
import { tempFolder } from '../../harness/cleanup.js';
import { freePort, start } from '../../harness/process.js';
import { SQOIN } from '../../harness/sqoin.js';

test('an injector without API access says that it cannot audit, and stops despite an unused connection', async () => {
  const authority = await newAuthority();
  const { cert, key } = await authority.issue();
  const folder = tempFolder({ cert, key });
  const [port, httpPort] = [await freePort(), await freePort()];
  const injector = start(process.execPath, [
    ...[SQOIN, 'injector', '--cert', join(folder, 'cert'), '--key', join(folder, 'key')],
    ...['--port', `127.0.0.1:${port}`, '--http-port', `127.0.0.1:${httpPort}`],
  ]);
  await injector.until(() => injector.output.stderr.includes('"Ready"'));
  expect(injector.output.stderr).toContain('--service-account is not set');
  const metrics = await fetch(`http://127.0.0.1:${httpPort}/metrics`);
  expect(await metrics.text()).toContain('sqoin_injector_audit_failing 1');

  // The server sends a session ticket once its side of the handshake is complete.
  const spare = connect({ host: '127.0.0.1', port, ca: authority.cert }).on('error', () => undefined);
  await once(spare.resume(), 'session');
  expect(await injector.stop()).toMatchObject({ code: 0 });
});
