// Two versions of eight invented APIs, written by a model. Each row is one field: its old and its new form, either of
// which is `-` if that version lacks it. A form is `path type`, then optionally `= example` and `# description`.
export const SPEC_PAIRS = {
  invoices: `
    id string = inv_1042                        | invoice_id string = inv_1042
    customer string = Ada King                  | customer_name string = Ada King
    -                                           | customer_id string = cus_881
    total number = 19.99                        | total_cents integer = 1999
    cur string = EUR                            | currency string = EUR
    due date                                    | due_date date
    paid boolean                                | is_paid boolean
    memo string # Note shown to the payer       | note string # A note that is shown to the payer
    state draft,open,void                       | status DRAFT,OPEN,VOID
    created integer = 1700000000000             | created_at date-time
    legacy_ref string = X-77                    | -
    -                                           | tax_id string = DE811907980`,
  users: `
    uid integer                                 | id integer
    login string                                | username string
    mail email                                  | email_address email
    phone string                                | phone_number string
    avatar uri                                  | avatar_url uri
    bio string                                  | about string
    company string                              | company_name string
    followers integer                           | followers_count integer
    admin boolean                               | is_admin boolean
    last_login date-time                        | -
    -                                           | last_name string`,
  shipments: `
    tracking string # Carrier's tracking number | tracking_number string # Tracking number
    carrier string # Name of the carrier        | carrier_name string # Who delivers the parcel
    -                                           | carrier_account string # Account that is billed
    eta date-time # Estimated delivery          | estimated_delivery date-time # When it should arrive
    to.zip string                               | recipient.postal_code string
    to.city string                              | recipient.city string
    from.zip string                             | sender.postal_code string
    pieces integer # Number of parcels          | parcel_count integer # How many parcels there are
    speed ground,air,sea                        | service_level ground,air,sea
    insured boolean # Whether it is insured     | -
    -                                           | signed_by string # Who took the parcel`,
  products: `
    sku string = TS-RED-M                       | item_code string = TS-RED-M
    title string = Red shirt                    | name string = Red shirt
    body string = Soft cotton, slim fit         | description string = Soft cotton, slim fit
    vendor string = Acme                        | brand string = Acme
    price string = 24.90                        | unit_price number = 24.90
    stock integer = 37                          | quantity integer = 12
    barcode string = 4006381333931              | gtin string = 4006381333931
    image uri = https://cdn.test/a.png          | image_url uri = https://img.test/1.jpg
    category string = cat_19                    | -
    -                                           | category_name string = Summer wear`,
  tickets: `
    subject string # Short summary of the issue | title string # Summary of the issue
    text string # The first message             | description string # Full text of the request
    prio low,normal,high                        | priority low,normal,high
    assignee string = lin@corp.test             | assignee_email email
    -                                           | assignee_id integer
    reporter email                              | requester_email email
    opened date-time # When it was created      | created_at date-time
    closed date-time # When it was resolved     | resolved_at date-time
    queue string                                | queue_name string
    votes integer                               | -
    -                                           | sla_breached boolean`,
  bookings: `
    ref string = K7Q2ZP # Booking reference     | confirmation_code string = K7Q2ZP
    guest string = Jo Park # Lead guest         | guest_name string = Sam Lee # Full name
    guest_mail email                            | contact.email email
    arrival date = 2025-06-01 # Check-in day    | check_in date = 2025-06-01
    departure date = 2025-06-04 # Check-out day | check_out date = 2025-06-04
    pax integer = 2 # Number of guests          | guest_count integer = 3
    room single,double,suite                    | room_type single,double,suite
    rate number = 129.5 # Price per night       | nightly_price number = 129.5
    cancelled date = 2025-05-20                 | -
    -                                           | paid_on date = 2025-05-20`,
  devices: `
    serial string                               | serial_number string
    model string                                | model_name string
    fw string                                   | firmware_version string
    ip ipv4                                     | network.address ipv4
    battery integer                             | battery_level integer
    seen date-time                              | last_seen_at date-time
    owner string                                | owner_id string
    online boolean                              | connected boolean
    site string                                 | -
    -                                           | site_manager string`,
  payments: `
    txn string = tx_9f31                        | transaction_id string = tx_9f31
    amount integer = 2550 # In cents            | amount number = 25.5 # In euros
    method card,sepa,wallet                     | payment_type CARD,SEPA,WALLET
    last4 string = 4242                         | card.last_digits string = 4242
    payer string = Bo Chen # Name on the card   | card.holder string = Bo Chen # Name of the card holder
    descriptor string # Text on the statement   | statement_text string # Shown on the bank statement
    time integer = 1717171717                   | processed_at date-time
    ok boolean # Whether it succeeded           | succeeded boolean
    fee integer = 75 # In cents                 | -
    -                                           | refunded_amount number = 0`,
};

const TYPES = ['string', 'number', 'integer', 'boolean'];

function addField(schema, form) {
  const [, path, type, example, description] = /^(\S+) (\S+)(?: = ([^#]+?))?(?: # (.+))?$/.exec(form) ?? [];
  if (path === undefined) return undefined;
  const keys = path.split('.');
  const parent = keys
    .slice(0, -1)
    .reduce((object, key) => (object.properties[key] ??= { type: 'object', properties: {} }), schema);
  const special = type.includes(',') ? { enum: type.split(',') } : { format: type };
  parent.properties[keys.at(-1)] = {
    ...(TYPES.includes(type) ? { type } : { type: 'string', ...special }),
    ...(example && { example: /^(number|integer)$/.test(type) ? Number(example) : example }),
    ...(description && { description }),
  };
  return path;
}

/** The two schemas of a pair, and the old path that each new path comes from. */
export function readSpecPair(text) {
  const [from, to] = [0, 1].map(() => ({ type: 'object', properties: {} }));
  const sources = new Map();
  for (const line of text.trim().split('\n')) {
    const [before, after] = line.split('|').map((form) => form.trim());
    const [source, target] = [addField(from, before), addField(to, after)];
    if (source && target) sources.set(target, source);
  }
  return { from, to, sources };
}
