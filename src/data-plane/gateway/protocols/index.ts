import type { HttpRequest } from '../../../foundation/http/message.js';
import type { ProtocolProfile } from './profile.js';
import { rest } from './rest.js';

/** The first profile that recognises a request applies. REST recognises every request, so it stays last. */
const PROFILES: readonly ProtocolProfile[] = [rest];

export const profileOf = (request: HttpRequest): ProtocolProfile =>
  PROFILES.find((profile) => profile.recognises(request)) ?? rest;
