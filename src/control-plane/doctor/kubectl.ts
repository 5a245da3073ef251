// `sqoin doctor --cluster` calls the API through kubectl, so that every kind of kubeconfig and login plugin works.
import { execFile } from 'node:child_process';
import { SqoinError } from '../../foundation/util/errors.js';
import { MAX_REPLY_BYTES, type KubernetesApi } from '../injector/kubernetes-api.js';

export interface Kubectl extends KubernetesApi {
  /** Resolves with a pod as admission leaves it. Nothing is stored. */
  admit(namespace: string, pod: object): Promise<unknown>;
}

/** This leaves a person time to log in, if a plugin opens a browser. */
const TIMEOUT_MS = 120_000;

export function kubectl({ context, kubeconfig }: { context?: string; kubeconfig?: string }): Kubectl {
  const flags = Object.entries({ context, kubeconfig }).flatMap(([flag, value]) =>
    value === undefined ? [] : `--${flag}=${value}`,
  );
  async function run(args: string[], input = ''): Promise<unknown> {
    const output = await new Promise<string>((resolve, reject) => {
      const options = { maxBuffer: MAX_REPLY_BYTES, timeout: TIMEOUT_MS };
      const child = execFile('kubectl', [...flags, ...args], options, (error, stdout, stderr) => {
        if (!error) resolve(stdout);
        else if (error.code === 'ENOENT') reject(new SqoinError('NO_KUBECTL', 'kubectl is not on the PATH'));
        else if (error.killed)
          reject(new SqoinError('KUBECTL', `kubectl did not finish in ${TIMEOUT_MS / 1000} s`));
        else {
          // The server's reason, such as NotFound or Forbidden, becomes the code.
          const message = stderr.trim().split('\n').at(-1) ?? '';
          reject(
            new SqoinError(
              /^Error from server \((\w+)\)/.exec(message)?.[1] ?? 'KUBECTL',
              message || error.message,
            ),
          );
        }
      });
      // If kubectl ends without reading its input, the callback reports why.
      child.stdin?.on('error', () => undefined).end(input);
    });
    return JSON.parse(output);
  }
  return {
    read: (path) => run(['get', '--raw', path]),
    admit: (namespace, pod) =>
      run(
        ['create', '--raw', `/api/v1/namespaces/${namespace}/pods?dryRun=All`, '-f', '-'],
        JSON.stringify(pod),
      ),
  };
}
