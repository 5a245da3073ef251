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
