// In a session, a provider and a consumer (often two coding agents) agree on an integration before it is published.
import { randomBytes } from 'node:crypto';
import { belongsTo, forbidden, hasRole, notFoundError, type Caller } from '../auth/caller.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import type { SampleStore } from './samples.js';

export const SESSION_STATES = ['pending', 'active', 'complete', 'expired'] as const;
export type Party = 'provider' | 'consumer';

export interface Session {
  id: string;
  service_id: string;
  provider_org: string;
  /** The only organisation that may join. */
  consumer_org: string;
  status: (typeof SESSION_STATES)[number];
  created_at: string;
  /** The session expires at this time if nobody has joined. */
  expires_at: string;
  joined_at?: string;
  completed_at?: string;
  /** The digest of the schema under discussion. */
  digest?: string;
}

export interface SessionMessage {
  number: number;
  from: Party;
  actor: string;
  sent_at: string;
  text: string;
}

const MAX_OPEN_PER_ORG = 1000;
const MAX_MESSAGES = 500;
const KEPT_MS = 30 * 24 * 60 * 60 * 1000;

const now = (): string => new Date().toISOString();
const isOpen = ({ status }: Session): boolean => status === 'pending' || status === 'active';
const withExpiry = (session: Session): Session =>
  session.status === 'pending' && session.expires_at <= now() ? { ...session, status: 'expired' } : session;
const isParty = (caller: Caller, session: Session): boolean =>
  belongsTo(caller, session.provider_org) || belongsTo(caller, session.consumer_org);
const isOn = (side: Party, caller: Caller, session: Session): boolean =>
  hasRole(caller, [side]) && belongsTo(caller, session[`${side}_org`]);

export class SessionStore {
  private readonly records: Records<Session>;
  private readonly transcripts: Records<SessionMessage[]>;

  constructor(
    store: Store,
    private readonly samples: SampleStore,
    private readonly joinSeconds: () => number,
  ) {
    this.records = new Records(store, 'sessions');
    this.transcripts = new Records(store, 'messages');
  }

  async open(about: Pick<Session, 'service_id' | 'provider_org' | 'consumer_org'>): Promise<Session> {
    const own = (await this.records.list())
      .filter(({ provider_org }) => provider_org === about.provider_org)
      .map(withExpiry);
    for (const old of own.filter(
      (one) => !isOpen(one) && Date.parse(one.completed_at ?? one.expires_at) < Date.now() - KEPT_MS,
    )) {
      await Promise.all([this.transcripts.remove(old.id), this.samples.remove(old.id)]);
      await this.records.remove(old.id);
    }
    if (own.filter(isOpen).length >= MAX_OPEN_PER_ORG)
      throw new SqoinError('LIMIT_REACHED', `an organisation may have ${MAX_OPEN_PER_ORG} open sessions`);
    const expires_at = new Date(Date.now() + this.joinSeconds() * 1000).toISOString();
    const session: Session = {
      id: `ses-${randomBytes(8).toString('hex')}`,
      ...about,
      status: 'pending',
      created_at: now(),
      expires_at,
    };
    await this.records.create(session.id, session);
    return session;
  }

  async list(caller: Caller): Promise<Session[]> {
    return (await this.records.list())
      .filter((one) => isParty(caller, one))
      .map(withExpiry)
      .sort((a, b) => b.created_at.localeCompare(a.created_at));
  }

  async find(caller: Caller, id: string): Promise<Session> {
    return seenBy(caller, id, await this.records.get(id));
  }

  async findAs(side: Party, caller: Caller, id: string): Promise<Session> {
    return checkedSide(side, caller, await this.find(caller, id));
  }

  /** Returns the digest of the session's schema. The invited consumer must join before it may see it. */
  async schemaFor(caller: Caller, id: string): Promise<{ session: Session; digest: string }> {
    const session = await this.find(caller, id);
    if (!belongsTo(caller, session.provider_org) && session.joined_at === undefined)
      throw new SqoinError('WRONG_STATE', 'join the session first');
    return { session, digest: schemaOf(session) };
  }

  join(caller: Caller, id: string): Promise<Session> {
    return this.change(caller, id, (session) => ({
      joined_at: now(),
      ...checkedSide('consumer', caller, session),
      status: 'active',
    }));
  }

  setSchema(caller: Caller, id: string, digest: string): Promise<Session> {
    return this.change(caller, id, (session) => ({ ...checkedSide('provider', caller, session), digest }));
  }

  complete(caller: Caller, id: string): Promise<Session> {
    return this.change(caller, id, (session) => {
      speakerIn(session, caller);
      return { ...session, status: 'complete', completed_at: now() };
    });
  }

  async messages(id: string): Promise<SessionMessage[]> {
    return (await this.transcripts.get(id)) ?? [];
  }

  async addMessage(caller: Caller, id: string, text: string, as?: Party): Promise<SessionMessage> {
    const from = speakerIn(checkedOpen(await this.find(caller, id)), caller, as);
    const message = { number: 0, from, actor: caller.id, sent_at: now(), text };
    await this.transcripts.update(id, (earlier = []) => {
      if (earlier.length >= MAX_MESSAGES)
        throw new SqoinError('LIMIT_REACHED', `a session may have ${MAX_MESSAGES} messages`);
      message.number = earlier.length + 1;
      return [...earlier, message];
    });
    return message;
  }

  private change(caller: Caller, id: string, change: (session: Session) => Session): Promise<Session> {
    return this.records.update(id, (found) => change(checkedOpen(seenBy(caller, id, found))));
  }
}

function seenBy(caller: Caller, id: string, session: Session | undefined): Session {
  if (!session || !isParty(caller, session)) throw notFoundError('session', id);
  return withExpiry(session);
}

/** Returns the digest of the session's schema, or throws if it has none yet. */
export function schemaOf({ digest }: Session): string {
  if (digest === undefined)
    throw new SqoinError('WRONG_STATE', 'the provider has not published a schema in this session yet');
  return digest;
}

export function checkedOpen(session: Session): Session {
  if (isOpen(session)) return session;
  throw new SqoinError(
    'WRONG_STATE',
    session.status === 'expired'
      ? 'this session has expired, since nobody joined in time'
      : 'this session is complete',
  );
}

function checkedSide(side: Party, caller: Caller, session: Session): Session {
  if (!isOn(side, caller, session))
    throw forbidden(`this is for the session's ${side}, which is ${session[`${side}_org`]}`);
  return session;
}

function speakerIn(session: Session, caller: Caller, as?: Party): Party {
  const side = as ?? (isOn('provider', caller, session) ? 'provider' : 'consumer');
  checkedSide(side, caller, session);
  if (side === 'consumer' && session.status === 'pending')
    throw new SqoinError('WRONG_STATE', 'join the session first');
  return side;
}
