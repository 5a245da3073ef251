import { readText } from '../formats/text.js';
import { callApi } from '../http/call-api.js';
import { fromPlain } from '../json/convert.js';
import { asList, memberAt } from '../json/parse.js';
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

export async function publish(
  file: string,
  { url, service, as: version, tag: tags, shareWith, dryRun }: PublishFlags,
): Promise<void> {
  const [name, org_id] = service.split('.').reverse();
  const body = {
    service: name,
    org_id,
    schema: readText(file),
    version,
    tags,
    shared_with: shareWith,
    dry_run: dryRun,
  };
  const reply = await callApi(registryAt(url), 'POST', '/registry/schemas', fromPlain(body));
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
