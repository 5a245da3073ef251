/** The language as a model is told it. A test holds it to the steps that exist, and runs its example. */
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
- "parse": true reads a string as JSON.
- "toList": {"key": NAME, "value": NAME} turns an object into a list of entries.
- "wrap": true makes a list of one from anything that is not a list.
- "flatten": true joins a list of lists.
- "filter": a CEL condition on each element.
- "each": a mapping, applied to each element of a list.
- "pick": an index; takes that element of a list.
- "with": a mapping, applied to an object.
- "toObject": {"key": PATH, "value": PATH} turns a list into an object.
- "keyCase": renames all keys inside to camelCase, PascalCase, snake_case, kebab-case, UPPER_CASE or lowercase.
- "values": {"INPUT": OUTPUT, ...} a lookup table. "unlisted" is "refuse" (default), "keep" or "drop".
- "date": {"from": FORMAT, "to": FORMAT}. Formats: iso, isoSeconds, isoMillis, date, http, epoch, epochMillis,
  epochMicros, epochNanos, or a pattern such as dd/MM/yyyy HH:mm:ss.
- "scale": an exact decimal factor, such as 100 or 0.01.
- "type": converts to string, number, integer or boolean, or insists on array or object.
- "stringify": true writes the value as a string of JSON.

Example:
{"fields":[{"target":"customer.id","source":"cust_no","type":"string"},{"target":"label","expr":"city + ', ' + country"},{"target":"lines","source":"items","each":{"fields":[{"target":"cents","source":"price","scale":100}]}}]}`;
