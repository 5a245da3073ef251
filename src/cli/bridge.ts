import { generateBridge } from '../engines/codegen/bridge.js';
import { planBridge } from '../engines/codegen/plan.js';
import { SqoinError, codeOf } from '../foundation/util/errors.js';
import { writeTextAtomically } from '../engines/batch/atomic-file.js';
import { Document } from '../foundation/json/document.js';
import { compileMappingDocument } from '../engines/mapping/load.js';
import type { Direction } from '../engines/schema/extract.js';
import { loadFromSpec, type Spec } from '../engines/schema/spec.js';

export interface BridgeFlags {
  consumer?: string;
  server?: string;
  operation?: string;
  consumerOperation?: string;
  serverOperation?: string;
  requestMapping?: string;
  responseMapping?: string;
  out?: string;
}

export async function runBridge(flags: BridgeFlags): Promise<void> {
  const [request, response] = [flags.requestMapping, flags.responseMapping].map((file) =>
    file === undefined ? undefined : compileMappingDocument(Document.read(file)),
  );
  if (!request && !response && (flags.consumer === undefined || flags.server === undefined)) {
    throw new SqoinError(
      'INVALID_CONFIG',
      'give --consumer and --server, or --request-mapping or --response-mapping',
    );
  }
  const { plan, open } = planBridge(
    specIn(flags.consumer, flags.consumerOperation ?? flags.operation),
    specIn(flags.server, flags.serverOperation ?? flags.operation),
    { request, response },
  );
  const code = generateBridge(plan);
  if (flags.out === undefined) process.stdout.write(code);
  else await writeTextAtomically(flags.out, code);
  for (const { direction, target, reason } of open)
    console.error(`open in the ${direction}: ${target}: ${reason}`);
}

function specIn(file: string | undefined, operation: string | undefined): Spec {
  if (file === undefined) return {};
  const load = (direction: Direction) => {
    try {
      return loadFromSpec(file, { operation, direction });
    } catch (error) {
      if (codeOf(error) === 'NO_JSON_BODY') return undefined;
      throw error;
    }
  };
  return { request: load('request'), response: load('response') };
}
