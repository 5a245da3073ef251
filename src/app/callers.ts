import { CallerResolver, type CallerResolverOptions } from '../data-plane/callers/caller-resolver.js';
import type { JwtKeys } from '../data-plane/callers/jwt-verifier.js';
import { checkedKeySet } from '../data-plane/callers/key-set.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import type { Config } from '../foundation/config/config.js';
import { toPlain } from '../foundation/json/convert.js';
import type { JsonPath } from '../foundation/json/value.js';
import { messageOf } from '../foundation/util/errors.js';
import { variable } from './environment.js';

/** Whoever can send the header with Envoy's verified payload can be that caller, so the header is a secret. */
export function buildClassifier({ settings: { privacy, callers } }: Config): FieldClassifier {
  const payloadHeader = callers.jwt?.payloadHeader;
  return new FieldClassifier(
    payloadHeader ? { ...privacy, secretFields: [...privacy.secretFields, payloadHeader] } : privacy,
  );
}

/** Returns nothing if no setting says how to verify a credential, so that such a configuration pays nothing. */
export function buildCallerResolver(
  config: Config,
  parts: Pick<CallerResolverOptions, 'classifier' | 'callerKey' | 'store' | 'metrics' | 'log'>,
): CallerResolver | undefined {
  const { callers, routes } = config.settings;
  const hasTokenRoutes = routes.some(({ issuesTokens }) => issuesTokens);
  if (!callers.jwt && callers.aws.length === 0 && !hasTokenRoutes) return undefined;
  const awsSecrets = new Map(
    callers.aws.map(({ accessKeyId, secretEnv }, index) => [
      accessKeyId,
      secretIn(config, secretEnv, 'aws', index),
    ]),
  );
  return new CallerResolver({
    ...parts,
    jwt: callers.jwt,
    jwtKeys: jwtKeysOf(config),
    awsSecrets,
    hasTokenRoutes,
  });
}

function jwtKeysOf(config: Config): JwtKeys | undefined {
  const { jwks, secretEnv } = config.settings.callers.jwt ?? {};
  if (secretEnv !== undefined) return { secret: secretIn(config, secretEnv, 'jwt') };
  if (jwks === undefined) return undefined;
  const place = config.document.at('callers', 'jwt', 'jwks');
  if (/^https?:\/\//i.test(jwks)) {
    if (!URL.canParse(jwks) || new URL(jwks).username + new URL(jwks).password !== '')
      throw place.mistake('expected a URL with no credential');
    return { url: jwks };
  }
  const content = toPlain(config.content('callers', 'jwt', 'jwks').value);
  try {
    return { keys: checkedKeySet(content) };
  } catch (error) {
    throw place.mistake(`${jwks}: ${messageOf(error)}`);
  }
}

function secretIn(config: Config, name: string, ...section: JsonPath): string {
  const secret = variable(name);
  if (secret !== undefined) return secret;
  throw config.document.at('callers', ...section, 'secretEnv').mistake(`the variable ${name} is not set`);
}
