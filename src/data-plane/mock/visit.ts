// One call as a read or a change of the caller's records.
import { isRead, isSuccess } from '../../foundation/http/message.js';
import { percentEncode, splitTarget } from '../../foundation/http/query.js';
import { digest } from '../../foundation/json/digest.js';
import { asList, asObject, asText, parseJson } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Secrets } from '../../engines/privacy/secrets.js';
import { withoutLastSlash } from '../../foundation/http/spec-path.js';

import { errorAnswer, type DummyAnswer, type DummyCall } from './call.js';
import type { Composer } from './composer.js';
import { reflect } from '../../engines/schema/fake-data/field-names.js';
import { merge, patch } from './merge.js';
import type { Resource } from './resource.js';
import { MAX_KEPT, keep, type Kept, type Shelf, type State } from './state.js';
import { recordOf } from './wrappers.js';

/** How to answer, once the template has had its say. */
export interface Form {
  status: number;
  headers?: Record<string, string>;
  hasBody: boolean;
  /** Whether a schema, a template or an example can stand in for what nobody wrote. */
  canInvent: boolean;
  /** The template's body. */
  fixed: Json | undefined;
  composer: Composer;
}

export interface VisitOptions {
  call: DummyCall;
  resource: Resource;
  state: State;
  secrets: Secrets;
  /** `input` is what the template reads. */
  formFor: (input: Json | undefined) => Form;
  /** Asks the model for a better body than `draft`, if the route uses one. */
  improve: (form: Form, draft: Json) => Promise<Json | undefined>;
}

const notFound = () => errorAnswer(404, 'NOT_FOUND', 'there is no such record');
const parsed = (text: string | undefined) =>
  text === undefined ? undefined : parseJson(text, { maxDepth: 1000 });
const contentOf = ({ sent, shown }: Kept) => merge(parsed(sent), parsed(shown));

export class Visit {
  private readonly call: DummyCall;
  private readonly resource: Resource;
  private readonly state: State;
  /** Of the thing at the request's path. */
  private readonly path: string;

  constructor(private readonly options: VisitOptions) {
    ({ call: this.call, resource: this.resource, state: this.state } = options);
    this.path = `${this.resource.parent}/${this.resource.last}`;
  }

  answer(): Promise<DummyAnswer> {
    const { method, body } = this.call;
    if (isRead(method)) return this.read();
    if (method === 'DELETE') return this.remove();
    if (method === 'PUT' || method === 'PATCH' || (method === 'POST' && this.resource.isMember))
      return this.update();
    const isRecord = body === undefined || asObject(body) !== undefined;
    return method === 'POST' && isRecord ? this.create() : this.invent(this.options.formFor(body), body);
  }

  private async read(): Promise<DummyAnswer> {
    const { caller, body } = this.call;
    const kept = this.find(await this.state.read(caller, this.resource.parent), this.resource.last);
    if (kept?.isDeleted) return notFound();
    const form = this.options.formFor(body ?? parsed(kept?.sent));
    if (!isSuccess(form.status)) return this.invent(form, undefined);
    if (kept) {
      // What the caller wrote wins over the template, which describes a record that nobody wrote.
      const given = merge(form.composer.recordOf(form.fixed), contentOf(kept));
      return reply(form, () => form.composer.one(this.path, { given: this.identified(form, given) }));
    }
    if (this.resource.isMember)
      return form.canInvent ? this.invent(form, this.identified(form, undefined)) : notFound();

    const listed = (await this.state.read(caller, this.resource.own)).kept.filter(({ isListed }) => isListed);
    const left = new Map(listed.map((one) => [one.key, one]));
    const list = form.composer.list(form.fixed, {
      take: (id) => {
        const one = left.get(this.keyOf(id));
        left.delete(this.keyOf(id));
        return one && (one.isDeleted ? null : contentOf(one));
      },
      rest: () =>
        [...left.values()].filter(({ isDeleted }) => !isDeleted).map((one) => contentOf(one) ?? null),
    });
    if (list === undefined) return this.invent(form, undefined);
    const answer = reply(form, () => list);
    return listed.length > 0 ? answer : this.improved(form, answer);
  }

  private async create(): Promise<DummyAnswer> {
    const { caller, body, target } = this.call;
    const form = this.options.formFor(body);
    if (!isSuccess(form.status)) return this.invent(form, body);
    const { composer, fixed } = form;
    const record = recordOf(body, this.resource.noun);

    const { id, answer } = await this.state.change(caller, this.resource.own, (shelf) => {
      const isTaken = (one: Json) => this.find(shelf, asText(one) ?? '')?.isDeleted === false;
      let chosen = composer.idIn(composer.recordOf(fixed));
      if (chosen === undefined) {
        chosen = composer.chosenId(record) ?? composer.newId(shelf.sequence++);
        for (let tries = 0; isTaken(chosen) && tries < MAX_KEPT; tries++)
          chosen = composer.newId(shelf.sequence++);
      }
      const id = asText(chosen) ?? '';
      const sent = composer.withId(record, chosen);
      const answer = reply(form, () => composer.one(`${this.resource.own}/${id}`, { fixed, given: sent }));
      keep(shelf, this.toKept(id, sent, composer.recordOf(answer.body), true));
      return { id, answer };
    });
    const better = await this.improved(form, answer);
    if (better !== answer) {
      await this.state.change(caller, this.resource.own, (shelf) => {
        const kept = this.find(shelf, id);
        // A change that came while the model wrote is newer than its text.
        if (kept && kept.shown === this.toText(composer.recordOf(answer.body)))
          keep(shelf, { ...kept, shown: this.toText(composer.recordOf(better.body)) });
      });
    }
    if (form.status !== 201) return better;
    const location = `${withoutLastSlash(splitTarget(target).path)}/${percentEncode(id)}`;
    return { ...better, headers: { location, ...better.headers } };
  }

  private update(): Promise<DummyAnswer> {
    const { caller, method, body } = this.call;
    const { parent, last, noun, isMember } = this.resource;
    return this.state.change(caller, parent, (shelf) => {
      const before = this.find(shelf, last);
      const old = method === 'PUT' ? undefined : before;
      if (old?.isDeleted) return notFound();
      const record = recordOf(body, noun);
      const changed = method === 'PUT' ? record : patch(parsed(old?.sent), record);
      // In a JSON Patch, a secret has its name only once it is applied.
      this.options.secrets.learnJson(changed ?? null);
      const form = this.options.formFor(old || (method !== 'PUT' && asList(body)) ? changed : body);
      if (!isSuccess(form.status))
        return reply(form, () => form.composer.one(this.path, { fixed: form.fixed }));

      const oldId = form.composer.idIn(parsed(before?.sent));
      const sent = this.identified(form, changed, asText(oldId) === last ? oldId : undefined);
      // What was shown stays, but for the fields that follow from the request: a fullName from a new lastName.
      const members = asObject(sent) ?? new Map<string, Json>();
      const lasting = new Map(
        [...(asObject(parsed(old?.shown)) ?? [])].filter(([name]) => reflect(name, members) === undefined),
      );
      const given = merge(lasting, sent);
      const answer = reply(form, () => form.composer.one(this.path, { fixed: form.fixed, given }));
      const shown = asObject(sent) && merge(lasting, asObject(form.composer.recordOf(answer.body)));
      keep(shelf, this.toKept(last, sent, shown, isMember || before?.isListed === true));
      return answer;
    });
  }

  private async remove(): Promise<DummyAnswer> {
    const { caller, body } = this.call;
    const { parent, own, last, isMember } = this.resource;
    const answer = await this.state.change(caller, parent, (shelf) => {
      const kept = this.find(shelf, last);
      if (kept?.isDeleted) return notFound();
      const form = this.options.formFor(body ?? parsed(kept?.sent));
      const given = this.identified(form, kept && contentOf(kept));
      const answer = reply(form, () => form.composer.one(this.path, { fixed: form.fixed, given }));
      if (!isSuccess(form.status)) return answer;
      // What is no member, such as a group of settings, is reset and stays readable.
      if (isMember || kept?.isListed) keep(shelf, { key: this.keyOf(last), isDeleted: true, isListed: true });
      else shelf.kept = shelf.kept.filter((one) => one !== kept);
      return answer;
    });
    if (isSuccess(answer.status) && !isMember)
      await this.state.change(caller, own, (shelf) => (shelf.kept = []));
    return answer;
  }

  /** An answer that neither reads nor changes the records. */
  private invent(form: Form, given: Json | undefined): Promise<DummyAnswer> {
    return this.improved(
      form,
      reply(form, () => form.composer.one(this.path, { fixed: form.fixed, given })),
    );
  }

  private async improved(form: Form, answer: DummyAnswer): Promise<DummyAnswer> {
    const body = answer.body === undefined ? undefined : await this.options.improve(form, answer.body);
    return body === undefined ? answer : { ...answer, body };
  }

  /** A member's id is the one in its path, whatever the body says. */
  private identified({ composer }: Form, record: Json | undefined, knownId?: Json): Json | undefined {
    const { isMember, last } = this.resource;
    if (!isMember && knownId === undefined) return record;
    return composer.withId(record, knownId ?? (/^(0|[1-9]\d*)$/.test(last) ? new JsonNumber(last) : last));
  }

  private keyOf(id: string): string {
    return digest(this.call.caller, id);
  }

  private find({ kept }: Shelf, id: string): Kept | undefined {
    const wanted = this.keyOf(id);
    return kept.find(({ key }) => key === wanted);
  }

  private toKept(id: string, sent: Json | undefined, shown: Json | undefined, isListed: boolean): Kept {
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

function reply({ status, headers, hasBody }: Form, makeBody: () => Json | undefined): DummyAnswer {
  return { status, body: hasBody ? makeBody() : undefined, ...(headers && { headers }) };
}
