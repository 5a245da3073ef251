/** A piece of Envoy's configuration, as it is written in YAML or JSON. */
export type EnvoyConfig = Record<string, unknown>;

export function typed(type: string, fields: EnvoyConfig = {}): EnvoyConfig {
  return { '@type': `type.googleapis.com/${type}`, ...fields };
}

export function duration(milliseconds: number): string {
  return `${milliseconds / 1000}s`;
}
