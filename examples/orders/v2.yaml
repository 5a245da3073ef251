base_url: https://orders.example/v2
auth: bearer
endpoints:
  - method: GET
    path: /orders/{id}
    response_schema: &order
      type: object
      required: [order_id, customer, total_cents, status]
      properties:
        order_id: { type: string }
        customer: &customer { type: object, required: [name], properties: { name: { type: string } } }
        total_cents: { type: integer, minimum: 0 }
        status: { enum: [OPEN, PAID, SHIPPED] }
  - method: POST
    path: /orders
    request_schema:
      type: object
      required: [customer, total_cents]
      properties:
        customer: *customer
        total_cents: { type: integer, minimum: 0 }
    response_schema: *order
  - method: DELETE
    path: /orders/{id}
