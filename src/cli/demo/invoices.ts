// The demo's migration: the sample upstream serves each invoice in an old format and in a new one.
import { randomUUID } from 'node:crypto';

const CUSTOMERS = ['Ada King', 'Lise Meitner', 'Emmy Noether', 'Mary Anning', 'Grace Hopper'];

export const INVOICE_COUNT = 150;

/** Text to append to the sqoin.yaml of examples/users, which ends with its list of routes. */
export const INVOICE_ROUTE = `  - name: invoices
    match: { path: '/v1/invoices/{id}' }
    shadow: { path: '/v2/bills/{id}', sample: 1, maxPerSecond: 200 }
`;

export function invoiceAt(path: string): object | undefined {
  const [, collection, digits] = /^\/(v1\/invoices|v2\/bills)\/(\d{1,6})$/.exec(path) ?? [];
  if (collection === undefined) return undefined;
  const id = Number(digits);
  const [name, cents, isPaid] = [CUSTOMERS[id % CUSTOMERS.length], 500 + ((id * 7919) % 9000), id % 3 !== 0];
  const requestId = randomUUID().slice(0, 8);
  return collection === 'v1/invoices'
    ? { id, customer: name, totalCents: cents, status: isPaid ? 'paid' : 'open', requestId }
    : {
        bill_id: id,
        payer: { name },
        total: cents / 100,
        state: isPaid ? 'SETTLED' : 'DUE',
        request_id: requestId,
      };
}
