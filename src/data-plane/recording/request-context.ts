import type { HttpRequest } from '../../foundation/http/message.js';
import type { Principal } from '../callers/principal.js';
import type { KeyRules } from './request-inputs.js';

/** A request, with everything else that decides which recordings may answer it. */
export interface RequestContext {
  /** Identifies the API that the request is for. */
  origin: string;
  consumerRequest: HttpRequest;
  serverRequest: HttpRequest | undefined;
  /** The route's mapping reads headers, so that equal consumer requests may ask the server different things. */
  dependsOnHeaders: boolean;
  keyRules?: KeyRules;
  /** When the request arrived, which is when its tokens must be valid. The default is now. */
  at?: number;
  /** What its verified credentials stand for. The recording store fills this in before it hashes the request. */
  principals?: readonly Principal[] | undefined;
  /** An exported recording has lost its credentials, so it carries their hash here. */
  caller?: string | undefined;
}
