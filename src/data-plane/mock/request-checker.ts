// Decodes a request as its operation declares it, and finds where it breaks that declaration.
import { FORM, MULTIPART_FORM, contentTypeOf, isJson, mediaType } from '../../foundation/http/media.js';
import { fromHeaderValue, isRead } from '../../foundation/http/message.js';
import { splitMultipart } from '../../foundation/http/multipart.js';
import { formatQuery, parameter, splitTarget } from '../../foundation/http/query.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { ContractEndpoint, Parameter } from '../../engines/schema/contract.js';
import { extractSchema } from '../../engines/schema/extract.js';
import { ParameterValidator, decodeForm, decodeParameters } from '../../engines/schema/request.js';
import type { Shape } from '../../engines/schema/shape.js';
import { bodySchema, type BodySchema } from './body-schema.js';
import { Rejection, type Fault, type MockCall } from './call.js';
import { flatten, type ListParameter } from './lists/parameters.js';
import { covers } from './negotiation.js';
import { recordInSchema } from './wrappers.js';

const MAX_FAULTS = 10;

export class RequestChecker {
  private validator: ParameterValidator | undefined;
  private readonly schemas = new Map<Json, BodySchema>();

  constructor(
    private readonly document: Json,
    private readonly endpoint: ContractEndpoint,
  ) {}

  get takesBody(): boolean {
    return this.endpoint.request.content.size > 0;
  }

  /** Throws a `Rejection` if the request is not valid. Returns the body, with a form's fields in their declared types. */
  check(call: MockCall, path: ReadonlyMap<string, string>): Json | undefined {
    this.validator ??= new ParameterValidator(this.document, this.endpoint.parameters);
    const { problems } = this.validator.check({
      path,
      query: splitTarget(call.target).query,
      headers: call.headers,
    });
    const faults: Fault[] = problems.map(({ place, name, message }) => ({ place, field: name, message }));
    const schema = this.bodySchemaFor(call);
    if (call.syntaxError) throw this.malformed(call.syntaxError);

    const body = schema === undefined ? call.body : this.decode(call, schema);
    const violation =
      schema !== undefined && body !== undefined ? this.compiled(schema).violation(body) : undefined;
    if (violation !== undefined) faults.push(bodyFault(violation));
    // Some specs require a body on a GET, which no browser can send.
    if (!call.bytes && this.endpoint.request.isRequired && !isRead(call.method))
      faults.push({ place: 'body', message: 'the body is required' });
    if (faults.length === 0) return body ?? call.body;
    const isAboutContent = problems.length === 0 && violation !== undefined;
    throw new Rejection(
      this.statusFor(isAboutContent ? 422 : 400),
      'INVALID_REQUEST',
      faults.slice(0, MAX_FAULTS),
    );
  }

  malformed({ code, message }: { code: string; message: string }): Rejection {
    return new Rejection(this.statusFor(400), code, [
      { place: 'body', message: `the body is not valid JSON: ${message}` },
    ]);
  }

  /** Returns the declared query parameters with their values, or undefined if the operation declares none. */
  queryOf({ target, headers }: MockCall): ListParameter[] | undefined {
    const declared = this.endpoint.parameters.filter(({ place }) => place === 'query');
    if (declared.length === 0) return undefined;
    const values = decodeParameters(this.document, declared, {
      path: new Map(),
      query: splitTarget(target).query,
      headers,
    });
    const isSpread = ({ kind, style, explode }: Parameter) =>
      kind === 'object' && style === 'form' && explode;
    return declared.flatMap((one) =>
      flatten(
        { ...one, name: isSpread(one) ? '' : one.name, shape: this.compiled(one.schema).shape },
        values.get(one),
      ),
    );
  }

  /** Returns the members of a search's body as parameters. */
  searchOf({ body }: MockCall): ListParameter[] {
    return flatten({ name: '', isRequired: true, shape: this.jsonShape() }, body);
  }

  /** Returns the names of the record's fields that the request's schema marks `readOnly`. */
  readOnlyFields(noun: string): string[] {
    const shape = this.jsonShape();
    const fields = shape ? [...recordInSchema(shape, noun).shape.possibleProperties] : [];
    return fields.filter(([, field]) => field.is('readOnly')).map(([name]) => name);
  }

  private jsonShape(): Shape | undefined {
    const [, schema] = [...this.endpoint.request.content].find(([type]) => isJson(type)) ?? [];
    return schema === undefined ? undefined : this.compiled(schema).shape;
  }

  /** Returns whichever of 400 and 422 the operation declares, and `better` if it declares both. */
  private statusFor(better: 400 | 422): number {
    return [better, 400, 422].find((status) => this.endpoint.responses.has(String(status))) ?? 400;
  }

  private bodySchemaFor({ bytes, headers }: MockCall): Json | undefined {
    const { content } = this.endpoint.request;
    if (!bytes || content.size === 0) return undefined;
    const type = mediaType(headers);
    // The most specific declaration applies, and its name is the longest.
    const [range] = [...content.keys()]
      .filter((one) => covers(one, type))
      .sort((a, b) => b.length - a.length);
    if (range !== undefined) return content.get(range);
    const message = `the Content-Type header must be ${[...content.keys()].join(' or ')}`;
    throw new Rejection(415, 'UNSUPPORTED_MEDIA_TYPE', [{ message, field: 'content-type', place: 'header' }]);
  }

  /** Returns undefined for a format whose content is not validated, such as XML or an image. */
  private decode({ bytes = Buffer.alloc(0), body, headers }: MockCall, schema: Json): Json | undefined {
    const type = mediaType(headers);
    if (isJson(type)) return body;
    if (type === FORM)
      return decodeForm(this.document, schema, bytes.toString(), this.endpoint.request.encoding);
    if (type === MULTIPART_FORM) return this.decodeMultipart(bytes, contentTypeOf(headers), schema);
    return type === 'text/plain' && this.compiled(schema).shape.types.includes('string')
      ? bytes.toString()
      : undefined;
  }

  /** A file stands in the result as its name, and an object is sent as a part that holds JSON. */
  private decodeMultipart(bytes: Buffer, contentType: string, schema: Json): Json {
    const parts = splitMultipart(bytes, contentType);
    if (!parts) {
      const message = 'the body is not a multipart form with the boundary that its Content-Type names';
      throw new Rejection(this.statusFor(400), 'INVALID_REQUEST', [{ place: 'body', message }]);
    }
    const { shape } = this.compiled(schema);
    const documents = new Map<string, Json>();
    const fields = parts.flatMap(({ name, head, content }) => {
      const key = fromHeaderValue(name);
      const member = shape.possibleProperties.get(key);
      const isStructured = member?.types.some((type) => type === 'object' || type === 'array');
      const parsed =
        isStructured && /^\s*[[{]/.test(content) ? tryParseJson(fromHeaderValue(content)) : undefined;
      if (parsed !== undefined && member?.takes(parsed)) documents.set(key, parsed);
      const fileName = /; ?filename="([^"]*)"/i.exec(head)?.[1];
      return documents.has(key) ? [] : parameter(key, fromHeaderValue(fileName ?? content));
    });
    return new Map([
      ...(asObject(decodeForm(this.document, schema, formatQuery(fields))) ?? []),
      ...documents,
    ]);
  }

  private compiled(schema: Json): BodySchema {
    const known = this.schemas.get(schema) ?? bodySchema(extractSchema(this.document, schema, 'request'));
    this.schemas.set(schema, known);
    return known;
  }
}

/** A violation starts with the path of the value, in which `$` is the whole body. */
function bodyFault(violation: string): Fault {
  const [path = '$'] = violation.split(' ', 1);
  const missing = /required property '(.*)'$/.exec(violation)?.[1];
  const field = [path === '$' ? undefined : path, missing].filter(Boolean).join('.') || undefined;
  return {
    place: 'body',
    field,
    message: path === '$' ? `the body${violation.slice(1)}` : `body field ${violation}`,
  };
}
