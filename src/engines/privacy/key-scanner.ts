import { LRUCache } from 'lru-cache';
import type { FieldClassifier } from './field-classifier.js';

/** What the keys of a JSON document say about it. Documents of one shape share one of these. */
export interface KeyScan {
  /** The distinct keys, sorted. A change in this text is a sign that the document's shape has changed. */
  keys: string;
  /** Whether any key marks its value as a secret, or might, as `value` does beside `name`, or a GraphQL variable. */
  hasSecretKeys: boolean;
}

const [QUOTE, BACKSLASH, COLON, NEWLINE] = [0x22, 0x5c, 0x3a, 0x0a];
const CACHE_CHARACTERS = 1 << 20;
const SCRATCH = Buffer.allocUnsafeSlow(64 << 10);

/** Decides once per shape whether a JSON document has secret fields, without building its tree. */
export class KeyScanner {
  private readonly byKeySequence = new LRUCache<string, KeyScan>({
    maxSize: CACHE_CHARACTERS,
    maxEntrySize: CACHE_CHARACTERS / 64,
    sizeCalculation: (_, sequence) => sequence.length + 100,
  });

  constructor(private readonly classifier: FieldClassifier) {}

  /** `json` must be valid. */
  scan(json: Buffer): KeyScan {
    const sequence = keySequenceOf(json);
    let scan = this.byKeySequence.get(sequence);
    if (!scan) this.byKeySequence.set(sequence, (scan = this.classify(sequence)));
    return scan;
  }

  private classify(sequence: string): KeyScan {
    const spelled = new Set(sequence.split('\n').slice(0, -1));
    const keys = new Set([...spelled].map((key) => JSON.parse(`"${key}"`) as string));
    const isNamedValue = keys.has('value') && (keys.has('name') || keys.has('key'));
    const hasVariables = keys.has('query') && keys.has('variables');
    const hasSecretKeys =
      isNamedValue || hasVariables || [...keys].some((key) => this.classifier.secrecyOfField(key) !== 'none');
    return { keys: [...keys].sort().join(), hasSecretKeys };
  }
}

/** Returns every key as it is spelled, in order, each followed by a line break. */
function keySequenceOf(json: Buffer): string {
  const output = json.length <= SCRATCH.length ? SCRATCH : Buffer.allocUnsafe(json.length);
  let [length, start, end] = [0, 0, 0];
  for (let at = 0; at < json.length; at++) {
    if (json[at] === QUOTE) {
      for (start = ++at; at < json.length && json[at] !== QUOTE; at++) if (json[at] === BACKSLASH) at++;
      end = at;
    } else if (json[at] === COLON) {
      // Outside a string, a colon always follows a key.
      while (start < end) output[length++] = json[start++] ?? 0;
      output[length++] = NEWLINE;
    }
  }
  return output.toString('utf8', 0, length);
}
