import { Config } from '../foundation/config/config.js';
import { Document } from '../foundation/json/document.js';
import { toPlain } from '../foundation/json/convert.js';
import { asObject } from '../foundation/json/parse.js';
import { variable } from './environment.js';

/** The file, between the defaults and the overrides that a platform gives in the environment, and under `flags`. */
export function loadConfig(
  file: string | undefined,
  flags?: object,
  onRead?: (file: string) => void,
): Config {
  const [defaults, overrides] = ['SQOIN_DEFAULTS', 'SQOIN_OVERRIDES'].map((name) =>
    settingsIn(name, variable(name)),
  );
  return Config.load(file, onRead, {
    below: [defaults, modelDefaults(), registryDefaults()],
    above: [overrides, flags],
  });
}

/** The model can be named in the environment, so that one Kubernetes Secret can hold both its settings and its key. */
function modelDefaults(): object {
  const [provider, baseUrl, model] = ['PROVIDER', 'BASE_URL', 'MODEL'].map((name) =>
    variable(`SQOIN_LLM_${name}`),
  );
  return (provider ?? baseUrl ?? model)
    ? settingsIn('SQOIN_LLM_*', JSON.stringify({ llm: { provider, baseUrl, model } }))
    : {};
}

function registryDefaults(): object {
  const url = variable('SQOIN_REGISTRY_URL');
  return settingsIn('SQOIN_REGISTRY_URL', url && JSON.stringify({ registry: { url } }));
}

/** Checked on their own, so that a mistake is not blamed on the file. */
function settingsIn(source: string, text: string | undefined): object {
  if (text === undefined) return {};
  const { document } = new Config(Document.parse(text, source));
  const misplaced = ['routes', 'dummy'].find((key) => asObject(document.value)?.has(key));
  if (misplaced) throw document.at(misplaced).mistake('this belongs in the configuration file');
  return toPlain(document.value) ?? {};
}
