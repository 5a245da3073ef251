// Finds the secrets in text that is made of `key=value` and `key: value`, as in properties, YAML, logfmt and Prometheus labels.
import type { FieldClassifier, Secrecy } from '../field-classifier.js';
import { isSecretValue, type TextDocument, type ValueVisitor } from './document.js';

/** Matches a name of one or two words, and its separator. A name must start a word, which keeps the search linear. */
const NAME = /(?<![\w.-])((?:[\w.-]{1,100} )?([\w.-]{1,100}))["'\]]{0,2}[ \t]{0,40}(=>?|:)[ \t]*/g;
const QUOTED = /"((?:[^"\\]|\\.)*)"|'([^']*)'/y;
/** An unquoted value may hold spaces, so it runs to the next `key=` or to the end of its line. */
const NEXT_PAIR = /[\s&;,][\w.%[\]-]{1,100}=(?![=\s]|$)/g;
/** A known secret this short is not searched for in text, so it is recognised only as a whole value. */
const SHORT_VALUE = /(["']?)([^\s"',;&]{3,7})(?![^\s"',;&])/y;
/** The colons in the name of a Prometheus recording rule, as in `session:count:sum 3`, separate no values. */
const METRIC_NAME = /^[\w:]+(?=\{| [-+]?(\d[\d.e+-]*|Inf|NaN)( \d+)?$)|^# (HELP|TYPE|UNIT) .*/;
const ELEMENT = /(<([\w.:-]{1,100})(?: [^<>]{0,200})?>)([^<]+)/g;

export function plainDocument(text: string): TextDocument {
  return {
    rewrite(classifier, visit) {
      /** This is set in the indented lines under a secret name that has no value on its own line. */
      let block: { indent: number; secrecy: Secrecy } | undefined;
      const lines = text.replace(/[^\r\n]+/g, (line) => {
        const indent = line.search(/\S/);
        if (indent === -1) return line;
        const content = line.slice(indent);
        if (block && (indent > block.indent || (indent === block.indent && content.startsWith('- '))))
          return line.slice(0, indent) + visit(content, isSecretValue(block.secrecy, content));
        const heading = /^["']?([\w. -]{1,100})["']?[:=] ?[|>]?[+-]?$/.exec(content.trimEnd())?.[1];
        const secrecy = heading === undefined ? 'none' : classifier.secrecyOfField(heading);
        block = secrecy === 'none' ? undefined : { indent, secrecy };
        return block ? line : rewritePairs(line, classifier, visit);
      });
      // Patterns and known secrets may stand anywhere, and a private key spans lines.
      return visit(rewriteElements(lines, classifier, visit), false);
    },
  };
}

function rewritePairs(line: string, classifier: FieldClassifier, visit: ValueVisitor): string {
  let [result, copied] = ['', 0];
  NAME.lastIndex = METRIC_NAME.exec(line)?.[0].length ?? 0;
  for (let match = NAME.exec(line); match; match = NAME.exec(line)) {
    const [, words = '', word = '', separator] = match;
    const own = classifier.secrecyOfField(word);
    const secrecy = own === 'none' ? classifier.secrecyOfField(words) : own;
    if (secrecy === 'none') {
      SHORT_VALUE.lastIndex = NAME.lastIndex;
      const [, quote = '', short = ''] = SHORT_VALUE.exec(line) ?? [];
      const kept = visit(short, false);
      if (kept === short) continue;
      result += line.slice(copied, NAME.lastIndex) + quote + kept;
      NAME.lastIndex = copied = SHORT_VALUE.lastIndex;
      continue;
    }
    const [start, end] = valueAt(line, NAME.lastIndex, separator !== ':');
    const value = line.slice(start, end);
    result += line.slice(copied, start) + visit(value, isSecretValue(secrecy, value));
    NAME.lastIndex = copied = end;
  }
  return result + line.slice(copied);
}

function valueAt(line: string, start: number, mayHaveNext: boolean): [start: number, end: number] {
  QUOTED.lastIndex = NEXT_PAIR.lastIndex = start;
  if (QUOTED.test(line)) return [start + 1, QUOTED.lastIndex - 1];
  const next = mayHaveNext ? NEXT_PAIR.exec(line)?.index : undefined;
  return [start, Math.max(start, next ?? line.trimEnd().length)];
}

/** Visits the text of secret elements in markup that is embedded in text, as in a CDATA section. */
export function rewriteElements(text: string, classifier: FieldClassifier, visit: ValueVisitor): string {
  return text.replace(ELEMENT, (whole, tag: string, name: string, value: string) =>
    isSecretValue(classifier.secrecyOfField(name), value) ? tag + visit(value, true) : whole,
  );
}
