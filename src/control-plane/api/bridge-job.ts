// The child process of POST /generate-bridge. It reads a validated request on stdin and writes the reply to stdout.
import { buffer } from 'node:stream/consumers';
import { generateBridge } from '../../engines/codegen/bridge.js';
import { planBridge } from '../../engines/codegen/plan.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { asObject, asText, parseJson } from '../../foundation/json/parse.js';
import { readSpec, type Spec } from '../../engines/schema/spec.js';
import type { ApiReply } from './endpoint.js';

const call = asObject(parseJson(await buffer(process.stdin), { maxDepth: Infinity, eager: true }));

function specOf(side: 'consumer' | 'server'): Spec {
  const operation = asText(call?.get(`${side}Operation`) ?? call?.get('operation'));
  try {
    return readSpec(call?.get(`${side}Spec`) ?? null, operation);
  } catch (cause) {
    if (!(cause instanceof SqoinError)) throw cause;
    throw new SqoinError(cause.code, `${side}Spec: ${cause.message}`, { cause });
  }
}

function reply(): ApiReply {
  try {
    const { plan, open } = planBridge(specOf('consumer'), specOf('server'));
    return { body: { bridgeCode: generateBridge(plan), open } };
  } catch (error) {
    // The specs are the only input, so any failure with a known cause is the caller's error.
    if (!(error instanceof SqoinError)) throw error;
    const { code, message } = error;
    return { status: code === 'SPEC_TOO_LARGE' ? 413 : 400, body: { error: message, code } };
  }
}

process.stdout.write(JSON.stringify(reply()));
