import jsonPatch from 'fast-json-patch';
import { reviewAdmission } from '../../../../src/control-plane/injector/admission.js';
import { readInjectorSettings } from '../../../../src/control-plane/injector/settings.js';

export const settings = readInjectorSettings(undefined);
export const app = { name: 'app', image: 'app' };

/** A pod that asks for the sidecar, with these `sqoin.io/` annotations. */
export const podWith = (annotated = {}, spec = {}, metadata = { name: 'shop' }) => ({
  metadata: {
    ...metadata,
    annotations: {
      ...metadata.annotations,
      ...Object.fromEntries(
        Object.entries({ inject: 'true', ...annotated }).map(([key, value]) => [`sqoin.io/${key}`, value]),
      ),
    },
  },
  spec: { containers: [app], ...spec },
});

/** Returns the webhook's response, with the patched `pod` and its `sidecar` and `envoy` containers. */
export async function admitted(given, injectorSettings = settings, context = {}) {
  const object = JSON.parse(JSON.stringify(given));
  const request = { uid: '1', namespace: 'shop', kind: { kind: object?.kind ?? 'Pod' }, object };
  const { response } = (await reviewAdmission({ request }, injectorSettings, context)).reply;
  const patch = response.patch ? JSON.parse(Buffer.from(response.patch, 'base64').toString()) : [];
  const pod = jsonPatch.applyPatch(object, patch, true).newDocument;
  const containers = [...(pod?.spec?.initContainers ?? []), ...(pod?.spec?.containers ?? [])];
  return {
    ...response,
    pod,
    sidecar: containers.find(({ args }) => args?.[0] === 'serve'),
    envoy: containers.find(({ name }) => name === 'sqoin-envoy'),
  };
}
