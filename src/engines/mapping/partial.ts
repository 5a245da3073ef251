// Decides which rules of a block apply to a partial document, such as the body of a PATCH. There an absent field means
// "unchanged", so no rule may take its absence for a value.
import { memberAt } from '../../foundation/json/parse.js';
import { formatPath, kindOf } from '../../foundation/json/value.js';
import { hasStep, readsUnder, sourcesOf } from './entry.js';
import { MappingRefusal } from './errors.js';
import { parsePath, type Origin, type Path } from './path.js';
import type { RuleScope } from './scope.js';
import { NESTING_STEPS, STEPS } from './steps/index.js';
import type { Syntax } from './syntax.js';

/** A field of the body. Its keys stop at the first list, because a partial document replaces a list as a whole. */
interface Field {
  origin: Origin;
  keys: readonly string[];
}

interface Inputs {
  /** The rule applies if any of these is present. */
  reads: Field[];
  /** It then needs one field from each of these lists. */
  needs: Field[][];
}

/** `whole` runs the rule as for a complete document, and `partial` passes the partial reading on to its value. */
export type RuleMode = 'skip' | 'partial' | 'whole';

export interface PartialPlan {
  /** The mode of each rule. Throws if a rule has only some of its inputs. */
  modes(scope: RuleScope): RuleMode[];
  /** Whether the entry of `expect` at this index is about any field that the document has. */
  concerns(index: number, scope: RuleScope): boolean;
}

export function compilePartialPlan(block: Syntax): PartialPlan {
  const rules = block.itemsAt('fields').map((rule) => {
    const target = parsePath(rule.member('target'));
    const isWhole = writesWhole(rule);
    const origins = [...sourcesOf(rule), ...readsUnder(rule, 'expr')].map(({ origin }) => origin);
    const usesEnvelope = origins.some((origin) => origin !== 'here' && origin !== 'root');
    return {
      ...inputsOf(rule, isWhole),
      syntax: rule,
      isWhole,
      isOutsideBody: target.origin !== 'here',
      usesEnvelope,
      // The rules for one target, or for one list, decide its value together: a constant may be another rule's `else`.
      group: `${target.origin} ${formatPath(fieldOf(target).keys)}`,
    };
  });
  const expectations = block
    .itemsAt('expect')
    .map((entry) => inBody([...sourcesOf(entry).map(fieldOf), ...readsUnder(entry, 'when', 'unless')]));

  return {
    modes(scope) {
      scope.run.spend(rules.length);
      const touched = new Set<string>();
      for (const { reads, group } of rules)
        if (reads.some((field) => isPresent(field, scope))) touched.add(group);
      return rules.map(({ reads, needs, group, syntax, isWhole, isOutsideBody, usesEnvelope }) => {
        for (const field of reads) refuseIfCleared(field, scope, syntax);
        if (reads.length === 0 && isOutsideBody) return 'whole';
        if (!touched.has(group)) return reads.length === 0 && usesEnvelope ? 'partial' : 'skip';
        const [missing] = needs.find((need) => !need.some((field) => isPresent(field, scope))) ?? [];
        // Rules for one target often read the fields of different variants, of which a document has only one.
        const isOtherVariant = !isWhole && !reads.some((field) => isPresent(field, scope));
        if (!missing) return isWhole ? 'whole' : 'partial';
        if (isOtherVariant) return 'skip';
        const name = (missing.origin === 'root' ? '$root.' : '') + formatPath(missing.keys);
        const reason = `a partial document must also have ${name}, to work out ${syntax.member('target').text()}`;
        throw new MappingRefusal(reason).within([], syntax.path);
      });
    },
    concerns(index, scope) {
      const fields = expectations[index] ?? [];
      return fields.length === 0 || fields.some((field) => isPresent(field, scope));
    },
  };
}

/** Whether the rule's result replaces the stored value, as a list or a string does, instead of merging with it. */
function writesWhole(rule: Syntax): boolean {
  const isInList = ({ steps }: Path) => steps.some((step) => typeof step !== 'string');
  if (isInList(parsePath(rule.member('target')))) return true;
  if (!hasStep(rule, 'with') && !hasStep(rule, 'recurse')) return false;
  const others = Object.keys(STEPS).filter((name) => !['with', 'recurse', 'keyCase'].includes(name));
  return sourcesOf(rule).some(isInList) || others.some((name) => hasStep(rule, name));
}

function inputsOf(rule: Syntax, isWhole: boolean): Inputs {
  const tested = inBody(readsUnder(rule, 'when', 'unless'));
  const computed = inBody(readsUnder(rule, 'expr'));
  const sources = inBody(sourcesOf(rule).map(fieldOf));
  const own = {
    reads: [...sources, ...computed, ...tested],
    needs: [
      ...(sources.length > 0 ? [sources] : []),
      ...[...computed, ...tested.filter(({ isPresenceTest }) => !isPresenceTest)].map((field) => [field]),
    ],
  };
  const nested = NESTING_STEPS.flatMap((name) => rule.members().get(name)?.itemsAt('fields') ?? []);
  const inner = nested.map((one) => inputsOf(one, true));
  // `source: $` with a nested mapping builds an object from the same fields, so the nested rules' inputs are its own.
  const isSelf = sourcesOf(rule).some(({ origin, steps }) => origin === 'here' && steps.length === 0);
  const isBuilder = isSelf && !hasStep(rule, 'each') && nested.length > 0;
  const keepsOthers = rule.members().get('with')?.members().has('others') ?? false;
  const isVisible = ({ origin }: Field) => isBuilder || origin === 'root';
  return {
    reads: [
      ...own.reads.filter((field) => !isBuilder || keepsOthers || field.keys.length > 0),
      ...inner.flatMap(({ reads }) => reads.filter(isVisible)),
    ],
    needs: [
      ...own.needs,
      ...(isWhole || hasStep(rule, 'each') ? inner : []).flatMap(({ needs }) =>
        needs.filter((need) => need.every(isVisible)),
      ),
    ],
  };
}

function fieldOf({ origin, steps }: Path): Field {
  const end = steps.findIndex((step) => typeof step !== 'string');
  return { origin, keys: steps.slice(0, end === -1 ? undefined : end) as string[] };
}

const inBody = <T extends Field>(fields: readonly T[]): T[] =>
  fields.filter(({ origin }) => origin === 'here' || origin === 'root');

const valueOf = ({ origin, keys }: Field, { value, run }: RuleScope) =>
  memberAt(origin === 'root' ? run.root : value, ...keys);

const isPresent = (field: Field, scope: RuleScope): boolean => valueOf(field, scope) !== undefined;

/** `{"address": null}` clears `address.city` too, but the rule that moves the city would see no value and do nothing. */
function refuseIfCleared({ origin, keys }: Field, scope: RuleScope, rule: Syntax): void {
  for (let length = 1; length < keys.length; length++) {
    const parent = keys.slice(0, length);
    const value = valueOf({ origin, keys: parent }, scope);
    if (value === undefined) return;
    if (kindOf(value) !== 'null') continue;
    const reason = `a partial document cannot clear this object as a whole, since ${formatPath(keys)} is translated`;
    throw new MappingRefusal(reason).within(parent, rule.path);
  }
}
