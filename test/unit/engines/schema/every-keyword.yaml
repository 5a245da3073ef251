# An API that uses every keyword once, and states nothing twice, so that every edit changes its meaning.
openapi: 3.1.0
jsonSchemaDialect: https://json-schema.org/draft/2020-12/schema
info: { title: Pets, version: '1', description: Prose, license: { name: MIT }, x-logo: a.png }
servers:
  - url: https://{region}.pets.test
    variables: { region: { default: eu, enum: [eu, us] } }
tags: [{ name: pets, description: Prose }]
security: [{ oauth: [read] }]
paths:
  /pets/{id}:
    summary: One pet
    parameters:
      - {
          name: id,
          in: path,
          required: true,
          style: label,
          schema: { type: integer, format: int64, exclusiveMinimum: 0 },
        }
    put:
      operationId: putPet
      tags: [pets]
      deprecated: true
      servers: [{ url: https://write.pets.test }]
      security: [{ key: [], oauth: [write] }, { bearer: [] }]
      parameters:
        - { name: ids, in: query, explode: false, allowReserved: true, schema: { items: { type: string } } }
        - {
            name: filter,
            in: query,
            required: true,
            content: { application/json: { schema: { type: object } } },
          }
        - $ref: '#/components/parameters/Trace'
      requestBody:
        required: true
        content:
          application/json: { schema: { $ref: '#/components/schemas/Pet' }, example: { kind: cat } }
          multipart/form-data:
            schema: { $ref: '#/components/schemas/Upload' }
            encoding: { description: { contentType: text/plain } }
      responses:
        '200':
          description: Prose
          headers:
            x-rate: { required: true, explode: true, schema: { type: object } }
          links:
            description: { operationId: listPets, parameters: { example: $response.body#/id } }
          content:
            application/json; version=1: { schema: { type: string } }
            application/json; version=2: { schema: { $ref: '#/components/schemas/Everything' } }
        default: { $ref: '#/components/responses/Problem' }
      callbacks:
        done:
          '{$request.body#/url}':
            post:
              requestBody:
                { content: { application/json: { schema: { $ref: '#/components/schemas/Shape' } } } }
              responses: { '204': { description: Prose } }
  /pets:
    get:
      operationId: listPets
      responses:
        '200': { description: Prose, content: { '*/*': { schema: { $ref: '#/components/schemas/Cat' } } } }
        x-cache: true
webhooks:
  born:
    post:
      parameters: [{ name: Signature, in: header, required: true, schema: { type: string } }]
      requestBody: { content: { application/json: { schema: { properties: { name: { type: string } } } } } }
      responses: { '200': { description: Prose, content: { text/plain: { schema: { const: ok } } } } }
components:
  securitySchemes:
    key: { type: apiKey, in: header, name: X-Key }
    bearer: { type: http, scheme: bearer, bearerFormat: JWT }
    unused: { type: openIdConnect, openIdConnectUrl: https://id.pets.test }
    oauth:
      type: oauth2
      flows:
        clientCredentials: { tokenUrl: https://id.pets.test/token, scopes: { read: Prose, write: Prose } }
  parameters:
    Trace: { name: Trace, in: header, deprecated: true, schema: { type: string, pattern: '^\d+$' } }
  responses:
    Problem: { description: Prose, content: { application/problem+json: { schema: { required: [title] } } } }
  schemas:
    Pet:
      required: [kind]
      properties:
        id: { type: integer, readOnly: true, maximum: 9 }
        description: { type: string, maxLength: 5, description: Prose }
        example: { type: [boolean, 'null'] }
        x-colour: { enum: [red, green], default: red }
        friends: { items: { $ref: '#/components/schemas/Pet' } }
      discriminator: { propertyName: kind, mapping: { cat: '#/components/schemas/Cat' } }
    Cat:
      allOf: [{ $ref: '#/components/schemas/Pet' }, { properties: { lives: { type: integer } } }]
    Dog:
      allOf: [{ $ref: '#/components/schemas/Pet' }, { properties: { bark: { type: string } } }]
    Upload:
      properties:
        description:
          {
            type: string,
            contentMediaType: application/json,
            contentEncoding: base64,
            contentSchema: { type: array },
          }
        settings:
          { default: { description: a, x-b: [1, 2] }, xml: { name: s }, title: Settings, $comment: Note }
      additionalProperties: false
    Shape:
      oneOf:
        - { properties: { size: { type: string, format: uuid } } }
        - { properties: { size: { type: string, format: date } } }
        - anyOf: [{ const: 1 }, { const: 2, deprecated: true }]
    Everything:
      type: object
      minProperties: 1
      maxProperties: 9
      properties:
        price: { type: number, multipleOf: 0.01, minimum: 1, exclusiveMaximum: 9 }
        secret: { type: string, writeOnly: true, minLength: 8 }
        pair: { prefixItems: [{ type: string }, { type: integer }], unevaluatedItems: false }
        list:
          {
            type: array,
            minItems: 1,
            maxItems: 9,
            uniqueItems: true,
            contains: { const: a },
            minContains: 2,
            maxContains: 3,
          }
        map: { additionalProperties: { $ref: '#/components/schemas/Everything/$defs/Word' } }
      patternProperties: { ^n_: { type: number } }
      propertyNames: { maxLength: 20 }
      unevaluatedProperties: { type: boolean }
      dependentRequired: { description: [price, list] }
      dependentSchemas: { example: { properties: { price: { maximum: 5 } } } }
      not: { required: [banned] }
      if: { properties: { price: { const: 1 } } }
      then: { required: [pair] }
      else: { required: [list] }
      $defs:
        Word: { type: string }
        Spare: { type: integer }
    Unused:
      properties: { description: { type: string }, x-id: { type: integer } }
