import { codeOf } from '../foundation/util/errors.js';
import { readText } from '../foundation/json/read-text.js';
import { callApi, type Remote } from '../foundation/http/call-api.js';
import { fromPlain } from '../foundation/json/convert.js';
import { asList, memberAt } from '../foundation/json/parse.js';
import { textsIn } from '../engines/schema/contract.js';
import { outlineOf } from '../control-plane/registry/outline.js';
import { registryAt, textAt } from './admin-client.js';
import { printable } from './describe.js';

export interface PublishFlags {
  url: string;
  service: string;
  as?: string;
  tag?: string[];
  shareWith?: string[];
  dryRun?: boolean;
}

export async function runPublish(
  file: string,
  { url, service, as: version, tag: tags, shareWith, dryRun }: PublishFlags,
): Promise<void> {
  const [, org_id, name] = /^(?:([^.]*)\.)?(.*)$/s.exec(service) ?? [];
  const registry = registryAt(url);
  const schema = readText(file);
  // Parse the spec locally first, so that an error names the file.
  outlineOf(schema, file);
  const shared_with = shareWith && [...new Set([...(await sharedWith(registry, service)), ...shareWith])];
  const body = { service: name, org_id, schema, version, tags, shared_with, dry_run: dryRun };
  const reply = await callApi(registry, 'POST', '/registry/schemas', fromPlain(body));
  const [id, result, bump] = [textAt(reply, 'id'), textAt(reply, 'result'), textAt(reply, 'change', 'bump')];
  const what = `${id}${bump && `, a ${bump} version`}.`;
  console.log(
    result === 'unchanged'
      ? `This is ${id} already.`
      : dryRun
        ? `This would be ${what}`
        : `Published ${what}`,
  );

  const conflicts = asList(memberAt(reply, 'conflicts')) ?? [];
  for (const conflict of conflicts) {
    const about = (key: string) => textAt(conflict, 'consumer', key);
    const mapping = about('proposed_mapping')
      ? ` The mapping ${about('proposed_mapping')} awaits its review.`
      : '';
    console.log(
      `\nIt breaks ${about('name')} of ${about('org_id')}, on ${about('version')}.${dryRun ? '' : mapping}`,
    );
    for (const change of asList(memberAt(conflict, 'changes')) ?? [])
      console.log(printable(`  ${textAt(change, 'operation')}: ${textAt(change, 'message')}`));
  }
  if (dryRun && conflicts.length > 0) process.exitCode = 1;
}

async function sharedWith(registry: Remote, service: string): Promise<string[]> {
  try {
    return textsIn(
      memberAt(await callApi(registry, 'GET', `/services/${encodeURIComponent(service)}`), 'shared_with'),
    );
  } catch (error) {
    if (codeOf(error) === 'NOT_FOUND') return [];
    throw error;
  }
}
