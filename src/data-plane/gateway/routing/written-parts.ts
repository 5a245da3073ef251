// Says which parts of a message a route's own configuration writes. Sqoin leaves those as the route has made them.
import type { Route } from './routes.js';
import { writtenMappings, type Translation } from './translation.js';

function mappingWrites(translation: Translation | undefined, part: string, name?: string): boolean {
  return writtenMappings(translation).some(({ targets }) =>
    targets.some(({ origin, steps: [step] }) => origin === part && (name === undefined || step === name)),
  );
}

export const mapsPathParameters = ({ request }: Route): boolean => mappingWrites(request, 'path');

export function writesResponseHeader({ settings, response }: Route, name: string): boolean {
  const { set, rename, remove } = settings.response.headers;
  const edited = [...Object.keys(set), ...Object.entries(rename).flat(), ...remove];
  return edited.includes(name) || mappingWrites(response, 'header', name);
}
