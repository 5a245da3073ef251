import { expect, test } from 'vitest';
import { render } from '../../harness/cluster.js';
import { tools } from '../../harness/process.js';

test.skipIf(!tools.helm)("a release that keeps to its namespaces scrapes no other's pods", async () => {
  const { find } = await render({
    namespaces: ['shop'],
    injector: { onlyListedNamespaces: true },
    monitoring: { podMonitor: true },
  });
  expect(find('PodMonitor').spec.namespaceSelector).toEqual({ matchNames: ['platform', 'shop'] });
});
