import { httpUrl } from '../foundation/config/settings.js';
import { SqoinError } from '../foundation/util/errors.js';

export function checkedUpstream(url: string | undefined): string | undefined {
  const problem = httpUrl.optional().safeParse(url).error?.issues[0];
  if (problem) throw new SqoinError('INVALID_FLAG', `--upstream: ${problem.message}`);
  return url;
}
