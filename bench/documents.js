const order = (index) => ({
  sku: `SKU-${10_000 + index}`,
  title: 'Stoneware mug, glazed',
  quantity: 1 + (index % 5),
  price: { amount: 1250 + index, currency: 'EUR' },
  gift: index % 2 === 0,
});

/** A customer as compact JSON of about this size, most of which is a list of small objects. */
export function document(bytes) {
  const customer = {
    firstName: 'Alice',
    lastName: 'Smith',
    email: 'alice@example.com',
    createdAt: '2024-03-01T09:30:00Z',
    active: true,
    address: { street: '12 Harbour Road', city: 'Bristol', country: 'GB' },
    tags: ['retail', 'newsletter'],
  };
  const room = bytes - JSON.stringify(customer).length;
  const length = Math.round(room / (JSON.stringify(order(1)).length + 1));
  return JSON.stringify({ ...customer, orders: Array.from({ length }, (_, index) => order(index)) });
}

/** A mapping that transforms every element of the list. */
export const EACH_ORDER = {
  fields: [
    {
      target: 'lines',
      source: 'orders',
      each: {
        fields: [
          { target: 'id', source: 'sku' },
          { target: 'total', expr: 'price.amount * quantity' },
        ],
      },
    },
  ],
  others: 'keep',
};

/** Example pairs for the learner. Each `batch` has different values. */
export function examples(count, batch = 0) {
  const pairs = Array.from({ length: count }, (_, index) => {
    const [firstName, lastName] = [`Given${batch}x${index}`, `Family${index * 7}`];
    const orders = Array.from({ length: 6 }, (_, place) => order(index * 11 + place));
    const from = { ...JSON.parse(document(1000)), firstName, lastName, orders };
    const lines = orders.map(({ sku, price }) => ({ id: sku, cents: price.amount }));
    return { from, to: { name: `${firstName} ${lastName}`, city: from.address.city, lines } };
  });
  return { pairs };
}

export function har(count) {
  const entries = Array.from({ length: count }, (_, id) => ({
    request: { method: 'GET', url: `https://api.example.com/users/${id}`, headers: [] },
    response: {
      status: 200,
      headers: [{ name: 'content-type', value: 'application/json' }],
      content: { text: `{"id":${id},${document(1000).slice(1)}` },
    },
  }));
  return { log: { entries } };
}
