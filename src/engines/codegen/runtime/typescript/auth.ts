// The generator writes `Auth` and `SCHEMES` for each API. These two stand in for them.
export interface Auth { token?: string }
declare const SCHEMES: Record<keyof Auth, Scheme>;

type Scheme = { place: keyof Placed; name: string; kind: "bearer" | "basic" | "key" };

type Placed = Record<"header" | "query" | "cookie", Record<string, string>>;

/** Uses the first alternative that `auth` fully covers. If there is none, no credentials are sent. */
export function credentialsFor(auth: Auth, ways: (keyof Auth)[][]): Placed {
  const placed: Placed = { header: {}, query: {}, cookie: {} };
  for (const key of ways.find((way) => way.length > 0 && way.every((one) => auth[one])) ?? []) {
    const { place, name, kind }: Scheme = SCHEMES[key];
    const value = String(auth[key]);
    const base64 = () => btoa(String.fromCharCode(...new TextEncoder().encode(value)));
    placed[place][name] = kind === "bearer" ? `Bearer ${value}` : kind === "basic" ? `Basic ${base64()}` : value;
  }
  return placed;
}
