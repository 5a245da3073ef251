// What callers of the API ask of the learner. Each takes and gives JSON text, since it runs on the learning thread.
import { SqoinError } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, memberOf } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compileMapping } from '../mapping/compile.js';
import { loadExamples } from './example.js';
import { learn } from './learn.js';
import { previewsOf } from './review.js';

export async function learnLesson(text: string): Promise<string> {
  try {
    const lesson = Document.parse(text, 'lesson.json');
    const has = (key: string) => memberOf(lesson.value, key) !== undefined;
    const schemaAt = async (key: string) =>
      has(key) ? (await import('../schema/load.js')).loadSchema(lesson.at(key)) : undefined;
    const examples = has('examples') ? loadExamples(lesson.at('examples')) : [];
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
      ? new SqoinError('CANNOT_LEARN', cause.message.replace(/^lesson\.json:[\d:]+ /, ''), { cause })
      : cause;
  }
}

export function previewLesson(text: string): string {
  const lesson = Document.parse(text, 'lesson.json');
  const inputs = (asList(lesson.at('inputs').value) ?? []).map((from) => ({ from }));
  return compactJson(fromPlain({ samples: previewsOf(compileMapping(lesson.at('mapping').value), inputs) }));
}
