// A hash router. All of a page's state is in the URL, so that a link to it can be shared.
import { useEffect, useState } from 'preact/hooks';
import { withQuery, type Me } from './api.js';

export interface HashRoute {
  /** `#/traffic/7?mode=live` has the segments `traffic` and `7`. */
  segments: string[];
  query: Readonly<Record<string, string | undefined>>;
}

/** A page receives only the segments that follow its own name. */
export type PageProps = HashRoute & { me: Me };

function currentRoute(): HashRoute {
  const [path = '', ...search] = location.hash.slice(1).split('?');
  return {
    segments: path.split('/').filter(Boolean).map(decode),
    query: Object.fromEntries(new URLSearchParams(search.join('?'))),
  };
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export const link = (segments: readonly string[], query: HashRoute['query'] = {}): string =>
  withQuery(`#/${segments.map(encodeURIComponent).join('/')}`, query);

export function navigate(segments: readonly string[], query?: HashRoute['query']): void {
  location.hash = link(segments, query);
}

/** Changes the query without adding an entry to the browser's history. */
export function setQuery(changes: HashRoute['query']): void {
  const { segments, query } = currentRoute();
  history.replaceState(null, '', link(segments, { ...query, ...changes }));
  dispatchEvent(new Event('hashchange'));
}

const lastQueries = new Map<string, HashRoute['query']>();

/** Returns a link to a page's list, with the filters that it last had. */
export const linkBackTo = (page: string): string => link([page], lastQueries.get(page));

export function useRoute(): HashRoute {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = () => setRoute(currentRoute());
    addEventListener('hashchange', update);
    update();
    return () => removeEventListener('hashchange', update);
  }, []);
  if (route.segments.length === 1) lastQueries.set(route.segments.join(), route.query);
  return route;
}
