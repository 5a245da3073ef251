// The learning jobs behind the HTTP API. Each takes and returns JSON text, as it runs on the learning thread.
import { SqoinError } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, memberOf } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compileMapping } from '../mapping/compile.js';
import { loadExamples } from './example.js';
import { learn } from './learn.js';
import { previewsOf } from './review.js';

export async function learnJob(text: string): Promise<string> {
  try {
    const request = Document.parse(text, 'request.json');
    const has = (key: string) => memberOf(request.value, key) !== undefined;
    const schemaAt = async (key: string) =>
      has(key) ? (await import('../schema/load.js')).loadSchema(request.at(key)) : undefined;
    const examples = has('examples') ? loadExamples(request.at('examples')) : [];
    const { mapping, open, origin } = await learn({
      examples,
      from: await schemaAt('source_schema'),
      to: await schemaAt('target_schema'),
    });
    return compactJson(
      fromPlain({ mapping: mapping.definition, open, origin, samples: previewsOf(mapping, examples) }),
    );
  } catch (cause) {
    throw cause instanceof SqoinError
      ? new SqoinError('CANNOT_LEARN', cause.message.replace(/^request\.json:[\d:]+ /, ''), { cause })
      : cause;
  }
}

export function previewJob(text: string): string {
  const request = Document.parse(text, 'request.json');
  const inputs = (asList(request.at('inputs').value) ?? []).map((from) => ({ from }));
  return compactJson(fromPlain({ samples: previewsOf(compileMapping(request.at('mapping').value), inputs) }));
}
