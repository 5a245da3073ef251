import { join } from 'node:path';
import { Config } from '../../../../src/foundation/config/config.js';
import { dummySettings } from '../../../../src/foundation/config/dummy-settings.js';
import { MockServer } from '../../../../src/data-plane/mock/mock-server.js';
import { compileMockPlan } from '../../../../src/data-plane/mock/plan.js';
import { toHeaderMap } from '../../../../src/foundation/http/message.js';
import { Document } from '../../../../src/foundation/json/document.js';
import { toPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { FieldClassifier } from '../../../../src/engines/privacy/field-classifier.js';
import { EmbeddedStore } from '../../../../src/foundation/store/embedded/store.js';
import { atEnd, tempFolder } from '../../../harness/cleanup.js';
import { schemaOf } from '../../../harness/schemas.js';

export const ORIGIN = 'http://mock.test';

export async function newStore() {
  const store = await EmbeddedStore.open(tempFolder());
  atEnd(() => store.close());
  return store;
}

/** `spec` is the document itself, and `schema` the route's. */
export function planOf({ spec, schema, specFile, ...rest } = {}) {
  const dummy = { ...rest, ...(spec && { spec: 'spec.json' }) };
  const file = join(tempFolder(spec && { 'spec.json': spec }), 'sqoin.yaml');
  // The section stands alone here, so that these tests do not depend on where the settings put it.
  const config = Object.assign(Config.load(undefined), {
    document: Document.parse(JSON.stringify({ dummy }), file),
  });
  return compileMockPlan(
    config,
    ['dummy'],
    dummySettings.parse(dummy),
    schema === undefined ? undefined : schemaOf(schema),
    specFile,
  );
}

/** Gives `call('POST /pets', body)`. A body that is a string is sent as it is. */
export async function startMock(settings, { store, model, deadlineMs = 5000 } = {}) {
  const plan = planOf(settings);
  const classifier = new FieldClassifier({ secretFields: [], notSecretFields: [], personalFields: [] });
  const mock = new MockServer({ store: store ?? (await newStore()), classifier, model, deadlineMs });
  return async (line, sent, { caller = 'aa', parameters = {}, headers = {} } = {}) => {
    const [method, target] = line.split(' ');
    const bytes =
      sent === undefined ? undefined : Buffer.from(typeof sent === 'string' ? sent : JSON.stringify(sent));
    const type = headers['content-type'] ?? 'application/json';
    const answer = await mock.answer(plan, {
      route: 'test',
      caller,
      method,
      origin: ORIGIN,
      target: target.replace(ORIGIN, ''),
      headers: toHeaderMap({ 'content-type': bytes && type, ...headers }),
      parameters: new Map(Object.entries(parameters)),
      bytes,
      body: bytes && type.endsWith('json') ? parseJson(bytes) : undefined,
    });
    return answer.body === undefined
      ? answer
      : { ...answer, json: toPlain(answer.body), text: compactJson(answer.body) };
  };
}
