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
