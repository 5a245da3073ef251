import { setTimeout as sleep } from 'node:timers/promises';
import { styleText } from 'node:util';
import type { ShadowReport } from '../../control-plane/api/shadows.js';
import { toPlain } from '../../foundation/json/convert.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { formatAddress } from '../../foundation/http/address.js';
import type { Proxy } from '../../app/proxy.js';
import { callAdmin } from '../admin-client.js';
import { describeAgreement } from '../shadows.js';
import { INVOICE_COUNT } from './invoices.js';
import type { SampleUpstream } from './upstream.js';

const ALICE = '{"firstName":"Alice","lastName":"Smith"}';
const BOB = '{"firstName":"Bob","lastName":"Jones"}';
const MIRROR_TIMEOUT_MS = 60_000;

export async function tour(proxy: Proxy, upstream: SampleUpstream): Promise<void> {
  const post = (body: string, expectedMode: string) => call('POST', '/users', body, expectedMode);
  const call = async (
    method: string,
    path: string,
    body: string | undefined,
    expectedMode: string | null,
  ): Promise<void> => {
    upstream.lastExchange = undefined;
    show('consumer sends', `${method} ${path} ${body ?? ''}`.trim());
    const request = { method, headers: { 'content-type': 'application/json' }, body };
    const response = await fetch(`http://${formatAddress(proxy.address)}${path}`, request);
    showUpstream(upstream);
    show('consumer gets', `${response.status} ${await response.text()}`);
    for (const [name, value] of response.headers) {
      if (/^(x-sqoin-(mode|confidence)|age)$/.test(name)) show('', `${name}: ${value}`);
    }
    const mode = response.headers.get('x-sqoin-mode');
    if (mode !== expectedMode || response.ok !== (expectedMode !== null)) {
      throw new SqoinError('DEMO_FAILED', `expected x-sqoin-mode to be ${expectedMode ?? 'absent'}`);
    }
  };
  const showStatus = async (): Promise<void> => {
    const response = await fetch(`${apiOf(proxy)}/status`);
    show('GET /status', ((await response.json()) as { status: string }).status);
  };

  console.log(
    `A real Envoy listens on ${formatAddress(proxy.address)}, with Sqoin beside it and a sample upstream behind it.`,
  );
  heading('1. The upstream has another shape. Sqoin translates both ways.');
  await post(ALICE, 'live');

  heading('2. The upstream is stopped. The same request is still answered, and the answer is flagged.');
  await upstream.stop();
  await post(ALICE, 'cached');
  await showStatus();

  heading('3. This one is new, so its answer is predicted from the first. The id is made up.');
  await post(BOB, 'predicted');

  heading('4. Nothing is known about this user, so the real error stands.');
  await call('GET', '/users/20', undefined, null);

  heading('5. The upstream is back, and answers are live again.');
  await upstream.start();
  await post(ALICE, 'live');
  await showStatus();

  heading('6. Invoices are moving to /v2/bills. Sqoin mirrors reads there, and learns from the two answers.');
  const report = await mirrorInvoices(proxy);
  show('pairs', String(report.pairs));
  show('agreement', `${describeAgreement(report)} on ${report.measured} records that it did not learn from`);
  show('noise', report.noise.map(({ field }) => field).join(', '));

  heading('7. The draft is accepted. Reads now come from the new endpoint, in the old format.');
  await callAdmin(apiOf(proxy), 'POST', `/mappings/${report.mappingId ?? ''}/accept`);
  await call('GET', `/v1/invoices/${INVOICE_COUNT + 1}`, undefined, 'live');
}

const apiOf = (proxy: Proxy): string => `http://${formatAddress(proxy.httpAddress)}`;

async function mirrorInvoices(proxy: Proxy): Promise<ShadowReport> {
  for (let id = 1; id <= INVOICE_COUNT; id++)
    await (await fetch(`http://${formatAddress(proxy.address)}/v1/invoices/${id}`)).arrayBuffer();
  for (const end = Date.now() + MIRROR_TIMEOUT_MS; Date.now() < end;) {
    await sleep(200);
    const report = toPlain(await callAdmin(apiOf(proxy), 'GET', '/shadows/invoices')) as ShadowReport;
    if (report.pairs === INVOICE_COUNT) return report;
  }
  throw new SqoinError('DEMO_FAILED', 'the demo timed out waiting for the mirrored reads');
}

function showUpstream({ lastExchange }: SampleUpstream): void {
  if (!lastExchange) return;
  show('upstream gets', `${lastExchange.method} ${lastExchange.path} ${lastExchange.received}`.trim());
  show('upstream sends', lastExchange.sent);
}

function heading(text: string): void {
  console.log(`\n${process.stdout.isTTY ? styleText('bold', text) : text}`);
}

function show(label: string, text: string): void {
  console.log(`   ${label.padEnd(16)}${text}`);
}
