// The jobs that parse specs. They run on a worker thread, because a large spec takes seconds. Specs arrive as JSON text.
import { backgroundWork } from '../../foundation/util/background-thread.js';
import type { SourceFile } from '../../engines/codegen/client/languages.js';
import { writeClient, type ClientOptions } from '../../engines/codegen/client/write.js';
import { validateCode } from '../../engines/codegen/validate/validate.js';
import { loadSeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import { compactJson } from '../../foundation/json/write.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import type { Direction } from '../../engines/schema/extract.js';
import { readContract } from '../../engines/schema/contract.js';
import { diffContracts, pairEndpoints } from '../../engines/schema/diff/diff.js';
import { draftOperations, bodySchemasOf } from './draft.js';
import { outlineOf } from './outline.js';

const contractOf = (spec: string) => readContract(parseStored(spec), 'schema');

export interface SpecPair {
  before: string;
  after: string;
}

const JOBS = {
  outline: outlineOf,
  openapi: (spec: string) => compactJson(contractOf(spec).document),
  diff: ({ before, after }: SpecPair) => diffContracts(contractOf(before), contractOf(after)),
  draft: async ({ before, after, operations }: SpecPair & { operations: string[] }) =>
    draftOperations(contractOf(before), contractOf(after), operations, await loadSeededRandom()),
  /** Returns the source and target schemas of one body's mapping. */
  schemas({ before, after, operation, direction }: SpecPair & { operation: string; direction: Direction }) {
    const [consumer, server] = [contractOf(before), contractOf(after)];
    const { pairs, moves } = pairEndpoints(consumer, server);
    const pair = [...pairs, ...moves].find(([{ name }]) => name === operation);
    const schemas =
      pair &&
      bodySchemasOf(
        { contract: consumer, endpoint: pair[0] },
        { contract: server, endpoint: pair[1] },
        direction,
      );
    return schemas && { from: compactJson(schemas.from.definition), to: compactJson(schemas.to.definition) };
  },
  client: async ({ spec, ...options }: ClientOptions & { spec: string }) =>
    writeClient(contractOf(spec), options, await loadSeededRandom()),
  validate: ({ spec, files }: { spec: string; files: SourceFile[] }) => validateCode(contractOf(spec), files),
};

export type SpecJobs = typeof JOBS;

export default backgroundWork<{ name: keyof SpecJobs; input: never }, unknown>(({ name, input }) =>
  JOBS[name](input),
);
