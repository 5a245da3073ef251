# An API as a list of endpoints. v2.yaml breaks it.
base_url: https://orders.example/v1
auth: bearer
endpoints:
  - method: GET
    path: /orders/{id}
    response_schema: &order
      type: object
      required: [orderId, customerName, totalCents, status]
      properties:
        orderId: { type: string }
        customerName: { type: string }
        totalCents: { type: integer, minimum: 0 }
        status: { enum: [open, paid, shipped] }
  - method: POST
    path: /orders
    request_schema:
      type: object
      required: [customerName, totalCents]
      properties:
        customerName: { type: string }
        totalCents: { type: integer, minimum: 0 }
    response_schema: *order
