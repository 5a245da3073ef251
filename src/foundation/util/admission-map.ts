/** A place is free again when its holder has not been seen for this long. */
const IDLE_MS = 60 * 60 * 1000;

/** A limited number of places. Unlike in a cache, a flood of newcomers cannot push out those who are in use. */
export class AdmissionMap<Value> {
  /** Longest idle first. */
  private readonly places = new Map<string, { value: Value; seenAt: number }>();

  constructor(private readonly size: number) {}

  get(key: string): Value | undefined {
    const place = this.places.get(key);
    if (!place) return undefined;
    place.seenAt = Date.now();
    this.places.delete(key);
    this.places.set(key, place);
    return place.value;
  }

  makeRoom(): boolean {
    if (this.places.size < this.size) return true;
    const [idlest] = this.places;
    return idlest !== undefined && Date.now() - idlest[1].seenAt > IDLE_MS && this.places.delete(idlest[0]);
  }

  /** False if it has no place, and none is free. */
  admit(key: string, value: Value): boolean {
    if (this.get(key) !== undefined) return true;
    if (!this.makeRoom()) return false;
    this.places.set(key, { value, seenAt: Date.now() });
    return true;
  }
}
