import { execFile } from 'node:child_process';
import { inPackage } from '../../foundation/util/in-package.js';
import { writeJson } from '../../foundation/json/write.js';
import { bridgeRequest, bridgeResponse } from './contract.js';
import { ApiError, checkBody, type ApiEndpoint, type ApiReply } from './endpoint.js';

const JOB = inPackage('dist/control-plane/api/bridge-job.js');
const MAX_JOBS = 2;
const TIMEOUT_MS = 10_000;
const MAX_HEAP_MIB = 256;
const MAX_REPLY_BYTES = 16 << 20;

let jobs = 0;

export const bridge: ApiEndpoint = {
  method: 'POST',
  path: '/generate-bridge',
  summary: "Generate a TypeScript module that translates between a consumer's and a server's bodies",
  access: 'local',
  body: bridgeRequest,
  response: bridgeResponse,
  async handle({ body = null }) {
    checkBody(bridgeRequest, body);
    if (jobs >= MAX_JOBS) throw new ApiError(503, 'BUSY', 'other bridges are being generated; try again');
    jobs++;
    try {
      return await runJob(writeJson(body));
    } finally {
      jobs--;
    }
  },
};

/** Generates in a child process, so that a huge spec cannot stall live traffic or exhaust the sidecar's memory. */
function runJob(input: Buffer): Promise<ApiReply> {
  return new Promise((resolve, reject) => {
    const child = execFile(
      process.execPath,
      [`--max-old-space-size=${MAX_HEAP_MIB}`, JOB],
      { env: {}, timeout: TIMEOUT_MS, maxBuffer: MAX_REPLY_BYTES },
      (error, output) => {
        if (!error) resolve(JSON.parse(output) as ApiReply);
        else if (error.signal || error.code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER') {
          const problem = 'these specs take too much time or memory for the API; use `sqoin bridge`';
          reject(new ApiError(413, 'SPEC_TOO_LARGE', problem));
        } else reject(new Error('the bridge generator failed', { cause: error }));
      },
    );
    // Ignore EPIPE: if the child exits before reading its input, the callback above reports it.
    child.stdin?.on('error', () => undefined).end(input);
  });
}
