import { isRead, isSuccess } from '../../foundation/http/message.js';
import { percentEncode, splitTarget } from '../../foundation/http/query.js';
import { digest } from '../../foundation/json/digest.js';
import { asList, asObject, asText, parseJson } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Secrets } from '../../engines/privacy/secrets.js';
import { withoutLastSlash } from '../../foundation/http/spec-path.js';
import type { BodySchema } from './body-schema.js';
import { Rejection, type MockAnswer, type MockCall } from './call.js';
import type { BodyComposer } from './composer.js';
import { echoedMember } from '../../engines/schema/fake-data/field-names.js';
import type { Page } from './lists/paging.js';
import type { ListQuery } from './lists/selection.js';
import { merge, patch } from './merge.js';
import { withoutExtension, type Resource } from './resource.js';
import { MAX_RECORDS, upsert, type MockRecord, type MockCollection, type MockState } from './state.js';
import { recordOf } from './wrappers.js';

/** Describes the response to build, after the template has been applied. */
export interface ResponsePlan {
  status: number;
  headers?: Record<string, string>;
  /** Whether the response has a JSON body. */
  hasBody: boolean;
  /** The body, if it is not JSON. */
  text: string | undefined;
  /** Whether a schema, template or example exists from which to generate a record that nobody wrote. */
  canInvent: boolean;
  /** The template's body. */
  fixed: Json | undefined;
  schema: BodySchema | undefined;
  composer: BodyComposer;
}

/** The answer for a list also says which page it holds. */
export type CrudAnswer = MockAnswer & { page?: Page };

export interface CrudHandlerOptions {
  call: MockCall;
  resource: Resource;
  state: MockState;
  secrets: Secrets;
  listQuery: () => ListQuery;
  readOnlyFields: () => string[];
  /** Returns the requested member, if it is a sample that its list takes from an example. */
  exampleRecord: () => Json | undefined;
  /** `input` is what the template reads. */
  planResponse: (input: Json | undefined) => ResponsePlan;
  /** Asks the model for a better body than `draft`, if the route uses one. */
  improve: (plan: ResponsePlan, draft: Json) => Promise<Json | undefined>;
}

const notFound = () => new Rejection(404, 'NOT_FOUND', [{ message: 'there is no such record' }]);
const parsed = (text: string | undefined) =>
  text === undefined ? undefined : parseJson(text, { maxDepth: 1000 });
const contentOf = ({ sent, shown }: MockRecord) => merge(parsed(sent), parsed(shown));

/** Handles one mock request as a create, read, update or delete of the caller's records. */
export class CrudHandler {
  private readonly call: MockCall;
  private readonly resource: Resource;
  private readonly state: MockState;
  /** The normalised path of the requested resource, which seeds its generated values. */
  private readonly path: string;

  constructor(private readonly options: CrudHandlerOptions) {
    ({ call: this.call, resource: this.resource, state: this.state } = options);
    this.path = `${this.resource.parent.path}/${this.resource.last}`;
  }

  answer(): Promise<CrudAnswer> {
    const { method, body } = this.call;
    if (this.resource.isSearch) return this.list(this.options.planResponse(body));
    if (isRead(method)) return this.read();
    if (method === 'DELETE') return this.remove();
    if (method === 'PUT' || method === 'PATCH' || (method === 'POST' && this.resource.isMember))
      return this.update();
    const isRecord = body === undefined || asObject(body) !== undefined;
    return method === 'POST' && isRecord ? this.create() : this.invent(this.options.planResponse(body), body);
  }

  private async read(): Promise<CrudAnswer> {
    const { caller, body } = this.call;
    const stored = this.member(await this.state.read(caller, this.resource.parent));
    if (stored?.isDeleted) throw notFound();
    const plan = this.options.planResponse(body ?? parsed(stored?.sent));
    if (!isSuccess(plan.status)) return this.invent(plan, undefined);
    if (stored) {
      // What the caller wrote wins over the template, which describes a record that nobody wrote.
      const given = merge(plan.composer.recordOf(plan.fixed), contentOf(stored));
      return reply(plan, () => plan.composer.one(this.path, { given: this.identified(plan, given) }));
    }
    if (!this.resource.isMember) return this.list(plan);
    if (!plan.canInvent) throw notFound();
    return this.invent(plan, this.identified(plan, undefined));
  }

  private async list(plan: ResponsePlan): Promise<CrudAnswer> {
    if (!isSuccess(plan.status) || !plan.hasBody) return this.invent(plan, undefined);
    const { kept } = await this.state.read(this.call.caller, this.resource.own);
    const stored = kept
      .filter(({ isListed }) => isListed)
      .map((one) => ({ key: one.key, content: contentOf(one), isDeleted: one.isDeleted === true }));
    const query = this.options.listQuery();
    const list = plan.composer.list(plan.fixed, { stored, keyOf: (id) => this.keyOf(id), query });
    if (!list) return this.invent(plan, undefined);
    const answer = { ...reply(plan, () => list.body), page: list.page };
    // A model could not keep the pages of one list consistent, nor the filters.
    const isWhole = !list.page.next && query.parameters.every(({ values }) => values.length === 0);
    return stored.length === 0 && isWhole ? this.improved(plan, answer) : answer;
  }

  private async create(): Promise<MockAnswer> {
    const { caller, body, target } = this.call;
    const plan = this.options.planResponse(body);
    if (!isSuccess(plan.status)) return this.invent(plan, body);
    const { composer, fixed } = plan;
    const record = this.sentRecord();

    const { id, answer } = await this.state.change(caller, this.resource.own, (collection) => {
      const isTaken = (one: Json) => this.find(collection, asText(one) ?? '')?.isDeleted === false;
      let chosen = composer.idIn(composer.recordOf(fixed));
      if (chosen === undefined) {
        chosen = composer.chosenId(record) ?? composer.newId(collection.sequence++);
        for (let tries = 0; isTaken(chosen) && tries < MAX_RECORDS; tries++)
          chosen = composer.newId(collection.sequence++);
      }
      const id = asText(chosen) ?? '';
      const sent = composer.withId(record, chosen);
      const given = merge(composer.otherIds(collection.sequence, record), sent);
      const answer = reply(plan, () => composer.one(`${this.resource.own.path}/${id}`, { fixed, given }));
      upsert(collection, this.toRecord(id, sent, composer.recordOf(answer.body), true));
      return { id, answer };
    });
    const better = await this.improved(plan, answer);
    if (better !== answer) {
      await this.state.change(caller, this.resource.own, (collection) => {
        const stored = this.find(collection, id);
        // If the record changed while the model was writing, the change wins over the model's body.
        if (stored && stored.shown === this.toText(composer.recordOf(answer.body)))
          upsert(collection, { ...stored, shown: this.toText(composer.recordOf(better.body)) });
      });
    }
    if (plan.status !== 201) return better;
    const { extension, memberExtension = extension } = this.resource;
    const { path } = splitTarget(target);
    const collectionPath = withoutExtension(withoutLastSlash(path), extension);
    const location = `${collectionPath}/${percentEncode(id)}${memberExtension}${path.endsWith('/') ? '/' : ''}`;
    return { ...better, headers: { location, ...better.headers } };
  }

  private update(): Promise<MockAnswer> {
    const { caller, method, body } = this.call;
    const { parent, last, isMember } = this.resource;
    return this.state.change(caller, parent, (collection) => {
      const before = this.member(collection);
      const old = method === 'PUT' ? undefined : before;
      if (old?.isDeleted) throw notFound();
      const record = this.sentRecord();
      const changed = method === 'PUT' ? record : patch(parsed(old?.sent), record);
      // In a JSON Patch a field's name is in `path`, so a secret can be recognised only after the patch is applied.
      this.options.secrets.learnJson(changed ?? null);
      const plan = this.options.planResponse(old || (method !== 'PUT' && asList(body)) ? changed : body);
      if (!isSuccess(plan.status))
        return reply(plan, () => plan.composer.one(this.path, { fixed: plan.fixed }));

      const oldId = plan.composer.idIn(parsed(before?.sent));
      const sent = this.identified(plan, changed, asText(oldId) === last ? oldId : undefined);
      // Generated fields keep their values, except those derived from the request, such as fullName from lastName.
      const members = asObject(sent) ?? new Map<string, Json>();
      const retained = new Map(
        [...(asObject(parsed(old?.shown)) ?? [])].filter(
          ([name]) => echoedMember(name, members) === undefined,
        ),
      );
      const given = merge(retained, sent);
      const answer = reply(plan, () => plan.composer.one(this.path, { fixed: plan.fixed, given }));
      const shown = asObject(sent) && merge(retained, asObject(plan.composer.recordOf(answer.body)));
      upsert(collection, this.toRecord(last, sent, shown, isMember || before?.isListed === true));
      return answer;
    });
  }

  private async remove(): Promise<MockAnswer> {
    const { caller, body } = this.call;
    const { parent, own, last, isMember } = this.resource;
    const answer = await this.state.change(caller, parent, (collection) => {
      const stored = this.member(collection);
      if (stored?.isDeleted) throw notFound();
      const plan = this.options.planResponse(body ?? parsed(stored?.sent));
      const given = this.identified(plan, stored && contentOf(stored));
      const answer = reply(plan, () => plan.composer.one(this.path, { fixed: plan.fixed, given }));
      if (!isSuccess(plan.status)) return answer;
      // Deleting a singleton, such as a group of settings, resets it and leaves it readable.
      if (isMember || stored?.isListed)
        upsert(collection, { ...stored, key: this.keyOf(last), isDeleted: true, isListed: true });
      else collection.kept = collection.kept.filter((one) => one !== stored);
      return answer;
    });
    if (isSuccess(answer.status) && !isMember)
      await this.state.change(caller, own, (collection) => (collection.kept = []));
    return answer;
  }

  /** Generates a response that neither reads nor changes the stored records. */
  private invent(plan: ResponsePlan, given: Json | undefined): Promise<MockAnswer> {
    const draft = reply(plan, () => plan.composer.one(this.path, { fixed: plan.fixed, given }));
    return this.improved(plan, draft);
  }

  private async improved(plan: ResponsePlan, answer: MockAnswer): Promise<MockAnswer> {
    const body =
      answer.body === undefined || !plan.hasBody ? undefined : await this.options.improve(plan, answer.body);
    return body === undefined ? answer : { ...answer, body };
  }

  /** A server ignores the `readOnly` fields of a request, which a form often sends back with the rest. */
  private sentRecord(): Json | undefined {
    const record = recordOf(this.call.body, this.resource.noun);
    const members = asObject(record);
    if (!members) return record;
    const ignored = this.options.readOnlyFields();
    return new Map([...members].filter(([name]) => !ignored.includes(name)));
  }

  /** A member's id is the one in its path, whatever the body says. */
  private identified({ composer }: ResponsePlan, record: Json | undefined, knownId?: Json): Json | undefined {
    const { isMember, last } = this.resource;
    if (!isMember && knownId === undefined) return record;
    return composer.withId(record, knownId ?? (/^(0|[1-9]\d*)$/.test(last) ? new JsonNumber(last) : last));
  }

  private keyOf(id: string): string {
    return digest(this.call.caller, id);
  }

  /** Returns the record that the path names. */
  private member(collection: MockCollection): MockRecord | undefined {
    const { last } = this.resource;
    const stored = this.find(collection, last);
    if (stored) return stored;
    const sample = this.options.exampleRecord();
    return sample === undefined ? undefined : this.toRecord(last, undefined, sample, true);
  }

  private find(collection: MockCollection, id: string): MockRecord | undefined {
    const withKey = (wanted: string) => collection.kept.find(({ key }) => key === wanted);
    const { extension } = this.resource;
    // An earlier release took the extension of `/notes/7.json` for a part of the id. Such a record gets its right key here.
    const found = withKey(this.keyOf(id)) ?? (extension ? withKey(this.keyOf(id + extension)) : undefined);
    if (found) found.key = this.keyOf(id);
    return found;
  }

  private toRecord(
    id: string,
    sent: Json | undefined,
    shown: Json | undefined,
    isListed: boolean,
  ): MockRecord {
    return {
      key: this.keyOf(id),
      sent: this.toText(sent),
      shown: this.toText(asObject(shown)),
      isListed,
      isDeleted: false,
    };
  }

  private toText(record: Json | undefined): string | undefined {
    return record === undefined ? undefined : compactJson(this.options.secrets.removeFromJson(record));
  }
}

function reply(
  { status, headers, hasBody, text }: ResponsePlan,
  makeBody: () => Json | undefined,
): MockAnswer {
  return { status, body: hasBody ? makeBody() : text, ...(headers && { headers }) };
}
