// Makes small edits to an OpenAPI document. It shares no code with `sqoin diff`, whose test it is.

/** The keys of these are names that the author chose, so `description` or `x-id` is a name like any other. */
const NAMED =
  /^(properties|patternProperties|dependentSchemas|\$defs|definitions|schemas|parameters|headers|content|encoding|links|callbacks|webhooks|variables|requestBodies|securitySchemes|securityDefinitions)$/;
const DATA = /^(default|const|enum|dependentRequired|mapping|security)$/;
const PROSE = /^(description|example|examples|x-.*)$/;

const isContainer = (value) => typeof value === 'object' && value !== null;

/** Lists every value of a document. `isProse` marks descriptions, examples and extensions, which are not entered. */
export function placesIn(value, path = [], keys = 'keywords') {
  return Object.entries(isContainer(value) ? value : {}).flatMap(([key, child]) => {
    const here = [...path, key];
    if ((keys === 'keywords' && PROSE.test(key)) || (keys === 'statuses' && key.startsWith('x-')))
      return [{ path: here, value: child, isProse: true }];
    let inner = keys === 'data' ? 'data' : 'keywords';
    if (keys === 'keywords' && DATA.test(key)) inner = 'data';
    if (keys === 'keywords' && NAMED.test(key) && !Array.isArray(child)) inner = 'names';
    if (keys === 'keywords' && /^(paths|responses)$/.test(key)) inner = 'statuses';
    if (keys === 'names' && path.at(-1) === 'callbacks') inner = 'statuses';
    const own = { path: here, value: child, keys: inner, isInList: Array.isArray(value) };
    // The value of a scope is its description.
    if (keys === 'keywords' && key === 'scopes')
      return [own, ...Object.keys(child).map((name) => ({ path: [...here, name], value: {}, keys: 'data' }))];
    return [own, ...placesIn(child, here, inner)];
  });
}

/** Each mutation has a `name`, and `apply(holder, key)`, which edits the value at `path` in place. */
export function mutationsOf(document) {
  return placesIn(document)
    .filter(({ isProse }) => !isProse)
    .flatMap(({ path, value, keys, isInList }) => {
      const edits = { delete: (holder, key) => (isInList ? holder.splice(key, 1) : delete holder[key]) };
      if (!isInList)
        edits.rename = (holder, key) => {
          holder[`${key}Z`] = holder[key];
          delete holder[key];
        };
      if (typeof value === 'string') edits.edit = (holder, key) => (holder[key] += 'Z');
      if (typeof value === 'number') edits.edit = (holder, key) => (holder[key] += 1);
      if (typeof value === 'boolean') edits.edit = (holder, key) => (holder[key] = !value);
      if (isContainer(value) && !Array.isArray(value) && keys === 'keywords')
        edits.extend = (holder, key) => (holder[key].unheardOf = 1);
      return Object.entries(edits).map(([kind, apply]) => ({
        name: `${kind} ${path.join(' ')}`,
        path,
        apply,
      }));
    });
}

/** Returns a copy of `document` with one mutation, which shares the parts that are not on its path. */
export function mutate(document, { path, apply }) {
  const copy = (value) => (Array.isArray(value) ? [...value] : isContainer(value) ? { ...value } : value);
  const top = copy(document);
  let holder = top;
  for (const key of path.slice(0, -1)) holder = holder[key] = copy(holder[key]);
  holder[path.at(-1)] = copy(holder[path.at(-1)]);
  apply(holder, path.at(-1));
  return top;
}
