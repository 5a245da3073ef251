// All that says what a page shows is in the address, so that a link can be shared.
import { useEffect, useState } from 'preact/hooks';
import { withQuery, type Me } from './api.js';

export interface Place {
  /** `#/traffic/7?mode=live` has the steps `traffic` and `7`. */
  steps: string[];
  query: Readonly<Record<string, string | undefined>>;
}

/** `steps` are those after the page's own. */
export type PageProps = Place & { me: Me };

function currentPlace(): Place {
  const [path = '', ...search] = location.hash.slice(1).split('?');
  return {
    steps: path.split('/').filter(Boolean).map(decode),
    query: Object.fromEntries(new URLSearchParams(search.join('?'))),
  };
}

function decode(step: string): string {
  try {
    return decodeURIComponent(step);
  } catch {
    return step;
  }
}

export const link = (steps: readonly string[], query: Place['query'] = {}): string =>
  withQuery(`#/${steps.map(encodeURIComponent).join('/')}`, query);

export function go(steps: readonly string[], query?: Place['query']): void {
  location.hash = link(steps, query);
}

/** Leaves no step in the history. */
export function setQuery(changes: Place['query']): void {
  const { steps, query } = currentPlace();
  history.replaceState(null, '', link(steps, { ...query, ...changes }));
  dispatchEvent(new Event('hashchange'));
}

const lastQueries = new Map<string, Place['query']>();

/** To a page's list, with the filters that it last had. */
export const linkBackTo = (page: string): string => link([page], lastQueries.get(page));

export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace);
  useEffect(() => {
    const update = () => setPlace(currentPlace());
    addEventListener('hashchange', update);
    update();
    return () => removeEventListener('hashchange', update);
  }, []);
  if (place.steps.length === 1) lastQueries.set(place.steps.join(), place.query);
  return place;
}
