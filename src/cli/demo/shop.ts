import { answerUsers, type SampleReply } from './upstream.js';

const PRODUCTS = ['Desk lamp', 'Kettle', 'Notebook', 'Rucksack', 'Umbrella'];
export const PRODUCT_COUNT = PRODUCTS.length;

/** Adds a shop to the sample upstream: products that change shape on demand, and both versions of examples/orders. */
export class Shop {
  hasChanged = false;
  private readonly orders: { name: string; cents: number }[] = [];

  readonly answer = (method: string, target: string, body: string): SampleReply => {
    const [path = ''] = target.split('?');
    const [, version, id] = /^\/v([12])\/orders(?:\/ord-(\d+))?$/.exec(path) ?? [];
    if (version !== undefined)
      return method === 'POST' ? this.place(version, body) : this.order(version, Number(id), 200);
    const number = Number(/^\/products\/(\d+)$/.exec(path)?.[1]);
    const name = PRODUCTS[number - 1];
    if (name === undefined) return answerUsers(method, path, body);
    const [cents, stock] = [1250 * number - 1, 7 + 4 * number];
    return [
      200,
      this.hasChanged
        ? { id: number, title: name, price: { cents }, in_stock: stock }
        : { id: number, name, priceCents: cents, inStock: stock },
    ];
  };

  private place(version: string, body: string): SampleReply {
    try {
      const given = JSON.parse(body) as {
        customerName?: unknown;
        totalCents?: unknown;
        customer?: { name?: unknown };
        total_cents?: unknown;
      };
      const [name, cents] =
        version === '1' ? [given.customerName, given.totalCents] : [given.customer?.name, given.total_cents];
      if (typeof name === 'string' && typeof cents === 'number' && cents > 0)
        return this.order(version, this.orders.push({ name, cents }), 201);
    } catch {
      // A malformed body gets the same 422 as an incomplete order.
    }
    return [422, { message: 'an order needs a customer and a total above zero' }];
  }

  private order(version: string, number: number, status: number): SampleReply {
    const order = this.orders[number - 1];
    if (!order) return [404, { message: 'not found' }];
    const { name, cents } = order;
    const id = `ord-${number}`;
    return [
      status,
      version === '1'
        ? { orderId: id, customerName: name, totalCents: cents, status: 'open' }
        : { order_id: id, customer: { name }, total_cents: cents, status: 'OPEN' },
    ];
  }
}
