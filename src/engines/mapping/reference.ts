import { STEPS } from './steps/index.js';

const stepLines = Object.entries(STEPS).map(([name, { reference }]) => `- "${name}": ${reference}`);

/** The description of the language that goes into a model's prompt. A test runs its example. */
export const LANGUAGE_REFERENCE = `A mapping is a JSON object: {"fields": [RULE, ...], "others": "drop" | "keep"}.
"others" says what becomes of input fields that no source took. The default is "drop".

A RULE has "target" (a path in the output) and exactly one of:
- "source": a path in the input, or a list of paths of which the first present is used. An absent source writes nothing.
- "expr": a CEL expression. The fields of the current object are its variables; _ is the current value and _root the
  whole input. Test a field with has(_.name). Strings have split, trim, lowerAscii, upperAscii, substring, replace,
  padStart, before, after, beforeLast, afterLast, startsWith, contains and matches; lists have join, map, filter, exists, size and sum. int / int drops the fraction.
  fixed(x, 2) spells a number with two decimals.
  Reading an absent field is an error, so guard optional fields with "when" or give a "default".
- "constant": any JSON value.

Paths: a.b, a[0], a[-1], a[*].b (b of every element), a[type=text].b (b of the first element whose type is text),
["odd.key"], $ (the current value, or as a target the whole output), $root.a. The target a[] appends one element, and a[*] appends all elements of a list.

A RULE may also have:
- "when": a CEL condition. The rule is skipped unless it holds. "unless" is the opposite. Each may be a list.
- "default": the value to write when there is none. "required": true refuses an input that gives none.
- "skipNull": true treats null as absent. Otherwise null stays null.
and these steps, which run in this order:
${stepLines.join('\n')}

Example:
{"fields":[{"target":"customer.id","source":"cust_no","type":"string"},{"target":"label","expr":"city + ', ' + country"},{"target":"lines","source":"items","each":{"fields":[{"target":"cents","source":"price","scale":100}]}}]}`;
