import { LRUCache } from 'lru-cache';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Store, Table } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { RequestInputs } from './request-inputs.js';

/** What has been learned about one endpoint's headers and parameters. */
export interface IgnoredNames {
  /** The names that are left out of request keys now. */
  active: readonly string[];
  /** Each set of names that has ever been left out. A lookup tries them all, so that it never misses a newer response. */
  history: readonly (readonly string[])[];
  /** The names have made no difference to so many responses that they are ignored even on a path's first read. */
  isGeneral?: boolean;
}

type Conclusion = Omit<IgnoredNames, 'history'>;

/** One successful read, as far as learning needs to know it. */
export interface InputObservation {
  route: string;
  endpoint: () => string;
  /** This is the same for one caller's requests that differ only in their inputs. */
  pathKey: string;
  inputs: RequestInputs;
  bodyDigest: string;
  body: () => string | undefined;
  isLearnable: (name: string) => boolean;
}

/** How often a name's new value came with the same body as before, and how often with another. */
interface Tally {
  same: number;
  different: number;
  values: string[];
  /** The digests of the bodies that have stayed the same since the last one that did not. */
  bodies: Set<string>;
}

export const NOTHING_IGNORED: IgnoredNames = { active: [], history: [] };

/** Five reads give four comparisons. Each change of the body then takes four more to outweigh. */
const CONFIRMATIONS = 4;
const BODIES_TO_GENERALISE = 5;
const MAX_TALLY = 100;
const REMEMBERED_VALUES = 16;
const RECENT_READS = 4;
const MAX_ENDPOINTS = 1000;
const MAX_SETS = 4;
const REFRESH_MS = 1000;
const ROW = 'all';

/** These always mean something, even where a few values give the same body, as each `limit` above a list's size does. */
const MEANINGFUL =
  /^(accept(-.*)?|range|prefer|origin|.*cursor|.*version)$|^\?(.*[_.$[-])?(page|limit|offset|skip|top|size|count|cursor|sort|order|ordering|q|query|search|filter|fields|select|expand|include|id|lang|locale)]?$/i;
const ID_OF_ONE_CALL = /(request|trace|correlation)[_-]?id$/i;

const isMeaningful = (name: string): boolean =>
  MEANINGFUL.test(name.replace(/(?<=[a-z])(?=[A-Z])/g, '_')) && !ID_OF_ONE_CALL.test(name);

const format = versioned<Record<string, IgnoredNames>>(1);

/**
 * Learns which headers and query parameters keep changing while the response does not, such as cache busters and
 * nonces. Each replica gathers its own evidence, and they share the conclusions through the store.
 */
export class IgnoredInputs {
  private readonly table: Table;
  private shared: Readonly<Record<string, IgnoredNames>> = {};
  private sharedText: string | undefined;
  private refreshedAt = -Infinity;
  private saving = Promise.resolve();
  private readonly unsaved = new Map<string, Conclusion>();
  private readonly tallies = new LRUCache<string, Tally>({ max: 2 * MAX_ENDPOINTS });
  private readonly recent = new LRUCache<string, Pick<InputObservation, 'inputs' | 'bodyDigest'>[]>({
    maxSize: 2 << 20,
    sizeCalculation: (reads) =>
      reads.flatMap(({ inputs }) => inputs).reduce((sum, [, value]) => sum + value.length + 100, 400),
  });

  constructor(
    store: Store,
    private readonly log: Log,
  ) {
    this.table = store.table('ignored-inputs');
  }

  get isEmpty(): boolean {
    return this.sharedText === undefined;
  }

  of(endpoint: string): IgnoredNames {
    return this.shared[endpoint] ?? NOTHING_IGNORED;
  }

  /** Waits for this replica's own conclusions to be saved, and reads those of the others about once a second. */
  async refresh(): Promise<void> {
    await this.saving;
    if (performance.now() - this.refreshedAt < REFRESH_MS) return;
    this.refreshedAt = performance.now();
    this.adopt(await this.table.get(ROW));
    if (this.unsaved.size > 0) this.saveUnsaved();
  }

  /**
   * Compares a read with the caller's last few of the same path, and returns whether new values gave the same body as
   * before. Call it only for inputs that are new to that path.
   */
  observe(read: InputObservation): boolean {
    const { pathKey, inputs, bodyDigest } = read;
    const recent = this.recent.get(pathKey) ?? [];
    this.recent.set(pathKey, [{ inputs, bodyDigest }, ...recent.slice(0, RECENT_READS - 1)]);
    if (recent.length === 0) return false;
    const endpoint = read.endpoint();

    const fresh = new Set(
      inputs
        .filter(([name, value]) => read.isLearnable(name) && this.isFresh(endpoint, name, value, recent))
        .map(([name]) => name),
    );
    const comparable = recent.flatMap((earlier) => {
      const names = changedNames(earlier.inputs, inputs);
      return names?.length && names.every((name) => fresh.has(name))
        ? [{ names, isSame: earlier.bodyDigest === bodyDigest }]
        : [];
    });
    const [latest] = comparable;
    if (!latest || (latest.isSame && isEmptyResult(read.body()))) return false;
    const known = this.of(endpoint);
    const isIgnored = (name: string) => this.count(endpoint, name, latest.isSame ? bodyDigest : undefined);
    const active = [
      ...known.active.filter((name) => !latest.names.includes(name)),
      ...latest.names.filter(isIgnored),
    ].sort();
    const hasSameNames = active.join() === known.active.join();
    const isWidelyConfirmed = (name: string) =>
      this.tallyOf(endpoint, name).bodies.size >= BODIES_TO_GENERALISE;
    const isGeneral =
      latest.isSame &&
      active.length > 0 &&
      ((hasSameNames && known.isGeneral === true) || active.every(isWidelyConfirmed));
    if (!hasSameNames || isGeneral !== (known.isGeneral ?? false))
      this.conclude(read.route, endpoint, { active, isGeneral });
    return latest.isSame;
  }

  /** A nonce never repeats, whereas a header that selects among a few responses does. */
  private isFresh(
    endpoint: string,
    name: string,
    value: string,
    recent: readonly { inputs: RequestInputs }[],
  ): boolean {
    if (
      isMeaningful(name) ||
      recent.some(({ inputs }) => inputs.some((one) => one[0] === name && one[1] === value))
    )
      return false;
    const { values } = this.tallyOf(endpoint, name);
    if (values.includes(value.slice(-100))) return false;
    if (values.push(value.slice(-100)) > REMEMBERED_VALUES) values.shift();
    return true;
  }

  /** Adds one comparison, and returns whether the evidence now says that the name does not matter. */
  private count(endpoint: string, name: string, unchangedBody: string | undefined): boolean {
    const tally = this.tallyOf(endpoint, name);
    tally[unchangedBody === undefined ? 'different' : 'same']++;
    if (unchangedBody === undefined) tally.bodies.clear();
    else if (tally.bodies.size < BODIES_TO_GENERALISE) tally.bodies.add(unchangedBody);
    if (tally.same + tally.different > MAX_TALLY)
      Object.assign(tally, { same: tally.same / 2, different: tally.different / 2 });
    return tally.same >= CONFIRMATIONS * (1 + tally.different);
  }

  private tallyOf(endpoint: string, name: string): Tally {
    const key = `${endpoint} ${name.slice(0, 100)}`;
    const same = this.of(endpoint).active.includes(name) ? CONFIRMATIONS : 0;
    const tally = this.tallies.get(key) ?? { same, different: 0, values: [], bodies: new Set() };
    this.tallies.set(key, tally);
    return tally;
  }

  private conclude(route: string, endpoint: string, conclusion: Conclusion): void {
    const updated = withConclusion(this.shared, endpoint, conclusion);
    if (updated === this.shared) return;
    this.shared = updated;
    this.sharedText ??= '';
    this.unsaved.set(endpoint, conclusion);
    this.saveUnsaved();
    warnRarely(
      this.log,
      `ignored inputs ${route} ${conclusion.active.join()}`,
      { route, ignored: conclusion.active },
      "An endpoint's recordings now ignore exactly these headers and parameters",
    );
  }

  /** What the store does not take now is tried again at the next refresh. */
  private saveUnsaved(): void {
    const saveAll = async () => {
      for (const [endpoint, conclusion] of this.unsaved) {
        await this.save(endpoint, conclusion);
        if (this.unsaved.get(endpoint) === conclusion) this.unsaved.delete(endpoint);
      }
    };
    this.saving = this.saving.then(saveAll).catch(() => undefined);
  }

  private async save(endpoint: string, conclusion: Conclusion): Promise<void> {
    for (;;) {
      const before = await this.table.get(ROW);
      const after = format.encode(withConclusion(format.decode(before) ?? {}, endpoint, conclusion));
      if (await this.table.swap(ROW, before, after)) return;
    }
  }

  private adopt(text: string | undefined): void {
    if (text === undefined || text === this.sharedText) return;
    this.sharedText = text;
    this.shared = { ...this.shared, ...format.decode(text) };
  }
}

/** Nothing is ever forgotten, because a key that was once used must stay reachable. At the limits, learning stops. */
function withConclusion(
  all: Readonly<Record<string, IgnoredNames>>,
  endpoint: string,
  conclusion: Conclusion,
) {
  const { active: names } = conclusion;
  const { active: before, history } = all[endpoint] ?? NOTHING_IGNORED;
  const isNew = names.length > 0 && !history.some((set) => set.join() === names.join());
  const isFull =
    history.length === MAX_SETS || (history.length === 0 && Object.keys(all).length >= MAX_ENDPOINTS);
  if (isNew && isFull)
    return before.every((name) => names.includes(name))
      ? all
      : { ...all, [endpoint]: { active: [], history } };
  return { ...all, [endpoint]: { ...conclusion, history: isNew ? [...history, names] : history } };
}

/** Many different questions have the same answer when it is nothing: no body, only zeros, or lists that are all empty. */
function isEmptyResult(body: string | undefined): boolean {
  const json = tryParseJson(body);
  const members = json === undefined ? [] : membersOf(json);
  const lists = members.map(asList).filter((list) => list !== undefined);
  return lists.length > 0
    ? lists.every((list) => list.length === 0)
    : members.every((member) => ['null', '0', 'false', '""'].includes(compactJson(member)));
}

/** Returns the lists and scalars inside nested objects. */
function membersOf(json: Json): Json[] {
  const object = asObject(json);
  return object ? [...object.values()].flatMap(membersOf) : [json];
}

/** Returns the names whose values differ, or nothing if the two requests do not have the same names. */
function changedNames(a: RequestInputs, b: RequestInputs): string[] | undefined {
  if (a.length !== b.length || a.some(([name], index) => name !== b[index]?.[0])) return undefined;
  return [...new Set(a.filter(([, value], index) => value !== b[index]?.[1]).map(([name]) => name))];
}
