// A bridge gives the engine's result, and refuses where it does, with the same code and path.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { generateBridge } from '../../../../src/engines/codegen/bridge.js';
import { fromPlain } from '../../../../src/foundation/json/convert.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { InvalidMapping, MappingRefusal } from '../../../../src/engines/mapping/errors.js';
import * as any from './arbitraries.js';
import { load, typeErrors } from './harness.js';

const seed = Number(process.env.BRIDGE_SEED ?? 1);
const numRuns = Number(process.env.BRIDGE_RUNS ?? 100);

/** Returns undefined for a mapping that the engine rejects, or that a bridge says it cannot carry. */
function compileBoth(definition) {
  try {
    const mapping = compileMapping(fromPlain(definition));
    return { mapping, code: generateBridge({ request: { mapping } }) };
  } catch (error) {
    if (error instanceof InvalidMapping || error.code === 'BRIDGE_UNSUPPORTED') return undefined;
    throw error;
  }
}

function outcome(translate, Refusal) {
  try {
    return { result: translate() };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { code: error.code, path: error.at ?? error.path };
  }
}

function expectAgreement(mappings, inputs) {
  const counts = { results: 0, refusals: 0 };
  const property = fc.property(
    mappings,
    fc.array(inputs, { minLength: 25, maxLength: 25 }),
    (definition, bodies) => {
      const compiled = compileBoth(definition);
      fc.pre(compiled !== undefined);
      const { toServerRequest, toServerRequestJson, BridgeError } = load(compiled.code);
      for (const body of bodies) {
        const text = JSON.stringify(body);
        const engine = outcome(
          () => compactJson(compiled.mapping.apply(parseJson(text)).body),
          MappingRefusal,
        );
        const shown = `${JSON.stringify(definition)} on ${text}`;
        expect(
          outcome(() => toServerRequestJson(text), BridgeError),
          shown,
        ).toEqual(engine);

        const plain = outcome(() => JSON.stringify(toServerRequest(body)), BridgeError);
        if (plain.code === 'INEXACT_NUMBER') expect(engine.result, shown).toMatch(/\d{16}/);
        else
          expect(plain, shown).toEqual(
            engine.code ? engine : { result: JSON.stringify(JSON.parse(engine.result)) },
          );
        expect(JSON.stringify(body)).toBe(text);
        counts[engine.code ? 'refusals' : 'results']++;
      }
    },
  );
  fc.assert(property, { seed, numRuns, endOnFailure: true });
  expect(Math.min(counts.results, counts.refusals)).toBeGreaterThan(numRuns);
}

const ruleWith = (rule) => ({ fields: [{ target: 'z', ...rule }] });
const expressions = fc
  .record({ expr: any.expression, default: fc.constantFrom(undefined, 'absent') })
  .map(ruleWith);
const format = fc.constantFrom(...any.DATE_FORMATS);
const dates = fc
  .record({ from: format, to: format })
  .map((date) => ruleWith({ source: '$', date, type: 'string' }));

test('a bridge agrees with the engine on any mapping', () => expectAgreement(any.mapping, any.input));
test('a bridge agrees with the engine on any expression', () => expectAgreement(expressions, any.input));
test('a bridge agrees with the engine on any date', () => expectAgreement(dates, any.date));

test('generated modules pass the type checker under strict', () => {
  const samples = [any.mapping, expressions, dates].flatMap((mappings) =>
    fc.sample(mappings, { seed, numRuns: 150 }),
  );
  const fields = samples
    .filter(compileBoth)
    .map((block, index) => ({ target: `f${index}`, source: '$', with: block }));
  const small = samples.slice(0, 10).flatMap((definition) => compileBoth(definition)?.code ?? []);
  const modules = [compileBoth({ fields }).code, ...small];
  expect(typeErrors(Object.fromEntries(modules.map((code, index) => [`bridge${index}.ts`, code])))).toEqual(
    [],
  );
});

test('a list takes the place of an object whose fields were all taken', () => {
  const { mapping, code } = compileBoth({ fields: [{ target: 'a[]', source: 'a.b.c' }], others: 'keep' });
  const [input, output] = ['{"a":{"b":{"c":1}},"z":2}', '{"a":[1],"z":2}'];
  expect([compactJson(mapping.apply(parseJson(input)).body), load(code).toServerRequestJson(input)]).toEqual([
    output,
    output,
  ]);
});
