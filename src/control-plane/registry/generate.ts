// The client is always generated without an LLM. If one is configured, it adds a file for the use case on top.
import {
  FRAMEWORKS,
  type Framework,
  type Language,
  type SourceFile,
} from '../../engines/codegen/client/languages.js';
import type { ClientOptions } from '../../engines/codegen/client/write.js';
import type { Validation } from '../../engines/codegen/validate/validate.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { asText, memberOf } from '../../foundation/json/parse.js';
import { ask } from '../../engines/llm/ask.js';
import type { Model } from '../../engines/llm/model.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { inSpecThread } from './in-thread.js';
import type { SpecOutline } from './outline.js';
import type { CodeSample } from './samples.js';
import { endpointIn, endpointsFor } from './selection.js';

export interface Llm {
  model: Model;
  classifier: FieldClassifier;
}

export interface ClientRequest {
  language: Language;
  framework?: string | undefined;
  use_case?: string | undefined;
  endpoints?: string[] | undefined;
}

/** A request resolved against a spec. Queued jobs store it, so its field names are part of the store's format. */
export interface GenerationPlan extends ClientOptions {
  useCase: string | undefined;
  samples: CodeSample[];
  notices: string[];
}

export interface GeneratedClient extends Pick<
  GenerationPlan,
  'language' | 'framework' | 'endpoints' | 'notices'
> {
  /** The model that wrote the `integration` file, if one did. */
  model: string | null;
  files: SourceFile[];
}

export function planGeneration(
  request: ClientRequest,
  title: string,
  outline: SpecOutline,
  samples: CodeSample[],
): GenerationPlan {
  const { language, framework = FRAMEWORKS[language][0], use_case: useCase } = request;
  if (!FRAMEWORKS[language].some((one) => one === framework))
    throw new SqoinError(
      'INVALID_REQUEST',
      `framework: for ${language}, expected one of ${FRAMEWORKS[language].join(', ')}`,
    );
  const named = request.endpoints?.map((name) => endpointIn(outline, name));
  const chosen = [...new Set(named ?? endpointsFor(outline, useCase ?? ''))];
  const notices =
    chosen.length === 0 && useCase ? ['the use case names no endpoint, so the client has all of them'] : [];
  const endpoints = chosen.length > 0 ? chosen : outline.endpoints.map(({ name }) => name);
  const relevant = samples.filter(({ endpoint }) => endpoint === undefined || endpoints.includes(endpoint));
  return {
    title,
    language,
    framework: framework as Framework,
    endpoints,
    useCase,
    samples: relevant,
    notices,
  };
}

export async function generateClient(
  spec: string,
  plan: GenerationPlan,
  llm: Llm | undefined,
): Promise<GeneratedClient> {
  const { title, language, framework, endpoints, useCase } = plan;
  const client = await inSpecThread('client', { spec, title, language, framework, endpoints });
  const generated = {
    language,
    framework,
    endpoints,
    model: null,
    files: client.files,
    notices: [...plan.notices, ...client.notices],
  };
  if (!llm || !useCase) return generated;
  try {
    return {
      ...generated,
      model: llm.model.settings.model,
      files: [await integrationOf(spec, plan, client.files, llm), ...client.files],
    };
  } catch (error) {
    if (!(error instanceof SqoinError)) throw error;
    return {
      ...generated,
      notices: [...generated.notices, `the model wrote nothing usable for the use case: ${error.message}`],
    };
  }
}

const TASK = `Write one source file that carries out "useCase" with the API client in "client". Reply {"code": "…"}.
Export functions that take a parameter "client" of the type ApiClient, and reach the API only through its methods, with only the fields
that its types have. "providerSamples" show how the API's owner means it to be used; learn from them, but do not copy their HTTP calls or
credentials. If "rejected" is there, it is your last attempt and what was wrong with it.`;

const SHOWN = /(^client\.ts|^types\.ts|client\/client\.py|models\.py)$/;
const DOC_COMMENT = /^ *\/\*\*.*\*\/\n/gm;

async function integrationOf(
  spec: string,
  { language, useCase, samples, endpoints }: GenerationPlan,
  files: readonly SourceFile[],
  { model, classifier }: Llm,
): Promise<SourceFile> {
  const path = language === 'python' ? 'integration.py' : 'integration.ts';
  const client = files
    .filter((file) => SHOWN.test(file.path))
    .map((file) =>
      file.path === 'types.ts' ? { ...file, content: file.content.replace(DOC_COMMENT, '') } : file,
    );
  const masker = new Masker(classifier, [useCase ?? '', ...samples.map(({ code }) => code)]);
  const mask = (text: string) => masker.maskText(text);
  const providerSamples = samples.map((sample) => ({
    ...sample,
    code: mask(sample.code),
    description: sample.description && mask(sample.description),
  }));
  let rejected: { code: string; problems: string[] } | undefined;
  for (let attempt = 0; attempt <= model.settings.retries; attempt++) {
    const data = JSON.stringify({
      language,
      path,
      useCase: mask(useCase ?? ''),
      client,
      providerSamples,
      rejected,
    });
    const code = await ask(model, {
      purpose: 'integration',
      task: TASK,
      data,
      mask,
      accept: (reply) => asText(memberOf(reply, 'code')) ?? noCode(),
    });
    const file = { path, content: code };
    const problems = problemsIn(await inSpecThread('validate', { spec, files: [file] }), endpoints);
    if (problems.length === 0) return file;
    rejected = { code, problems };
  }
  throw new SqoinError('MODEL_FAILED', rejected?.problems.slice(0, 3).join('; ') ?? '');
}

function noCode(): never {
  throw new SqoinError('MODEL_FAILED', 'the reply has no "code"');
}

const problemsIn = ({ issues, calls }: Validation, endpoints: readonly string[]): string[] => [
  ...issues.map(({ line, message }) => (line === undefined ? message : `line ${line}: ${message}`)),
  ...calls
    .filter(({ endpoint }) => !endpoints.includes(endpoint))
    .map(({ line, endpoint }) => `line ${line}: this client has no ${endpoint}`),
];
