// Applies the webhook's injection to manifests in YAML or JSON text, for `sqoin inject`.
import { Document, LineCounter, isMap, isNode, isSeq, parseAllDocuments, visit } from 'yaml';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import type { InjectorSettings } from './settings.js';
import { injectWorkload, type PodReport, type Resource } from './workload.js';

/** Kubernetes reads YAML 1.1, in which `on` is a boolean and `0644` is octal. */
const DIALECT = { version: '1.1', merge: true } as const;

/** An unchanged document is copied exactly. A changed one keeps its comments, unless it uses YAML aliases. */
export function injectManifests(
  text: string,
  file: string,
  settings: InjectorSettings,
): { text: string; reports: PodReport[] } {
  const lineCounter = new LineCounter();
  const reports: PodReport[] = [];
  let output = '';
  let copiedTo = 0;
  for (const parsed of parseAllDocuments(text, { ...DIALECT, lineCounter, prettyErrors: false })) {
    const mistake = (offset: number, problem: string) =>
      new SqoinError('INVALID_MANIFEST', `${file}:${lineCounter.linePos(offset).line}: ${problem}`);
    const [error] = parsed.errors;
    if (error) throw mistake(error.pos[0], error.message);
    let resource: unknown;
    try {
      resource = parsed.toJS();
    } catch (cause) {
      throw mistake(parsed.range[0], messageOf(cause));
    }
    if (resource !== null && typeof (resource as Resource).kind !== 'string')
      throw mistake(parsed.range[0], 'this is no Kubernetes object; it has no kind');

    const found = injectAll(resource, [], settings);
    reports.push(...found);
    const additions = found.flatMap(({ path, injection }) =>
      injection.result === 'injected'
        ? injection.additions.map((one) => ({ ...one, path: [...path, ...one.path] }))
        : [],
    );
    if (additions.length === 0 || !parsed.contents) continue;

    const [start, , end] = parsed.contents.range;
    // Expand aliases first: pod labels are often an alias of the selector, which must not get the new label.
    const document = hasAlias(parsed)
      ? new Document(resource, { ...DIALECT, aliasDuplicateObjects: false })
      : parsed;
    for (const { path, value } of additions) {
      const [holder, last, node] = [
        document.getIn(path.slice(0, -1)),
        path.at(-1),
        document.createNode(value, { aliasDuplicateObjects: false }),
      ];
      if (isSeq(holder) && typeof last === 'number') holder.items.splice(last, 0, node);
      else document.setIn(path, node);
    }
    output +=
      text.slice(copiedTo, start) +
      (isJson(text.slice(start, end))
        ? `${JSON.stringify(document.toJS(), null, 2)}\n`
        : contentsOf(document));
    copiedTo = end;
  }
  return { text: output + text.slice(copiedTo), reports };
}

function injectAll(resource: unknown, at: PodReport['path'], settings: InjectorSettings): PodReport[] {
  const { items } = (resource ?? {}) as Resource;
  if (Array.isArray(items))
    return items.flatMap((item, index) => injectAll(item, [...at, 'items', index], settings));
  const report = injectWorkload(resource, settings);
  return report ? [{ ...report, path: [...at, ...report.path] }] : [];
}

function hasAlias(document: Document): boolean {
  let isFound = false;
  visit(document, { Alias: () => void (isFound = true) });
  return isFound;
}

const isJson = (text: string): boolean => /^\{\s*"/.test(text);

/** Serialises a document without its leading comments and markers, which are copied from the original text. */
function contentsOf(document: Document): string {
  const bare = new Document(undefined, DIALECT);
  bare.contents = document.contents;
  const first = isMap(bare.contents) ? bare.contents.items[0]?.key : undefined;
  for (const node of [bare.contents, first])
    if (isNode(node)) Object.assign(node, { commentBefore: undefined, spaceBefore: false });
  return bare.toString({ lineWidth: 0, directives: false });
}
