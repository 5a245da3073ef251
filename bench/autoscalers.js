// Seeded HorizontalPodAutoscalers, which a Kubernetes API server serves both as autoscaling/v1 and as autoscaling/v2.
import { loadSeededRandom } from '../dist/engines/schema/fake-data/seeded-random.js';

const RARE = 1 / 25;
const seeded = await loadSeededRandom();

export const autoscalerPath = (version, namespace, name = '') =>
  `/apis/autoscaling/${version}/namespaces/${namespace}/horizontalpodautoscalers${name && `/${name}`}`;

const resource = (name, side, value) => ({ type: 'Resource', resource: { name, [side]: value } });

/**
 * Each rare branch is taken by 1 record in 25, independently of the others. With `usesV2`, there are also branches
 * for which v1 has no field, and which it carries as JSON text in annotations.
 */
function autoscaler(key, usesV2) {
  const random = seeded(key);
  const between = (min, max) => random.number.int({ min, max });
  const isRare = () => random.datatype.boolean(RARE);
  const isRareInV2 = () => isRare() && usesV2;
  const time = () => random.date.recent({ days: 90 }).toISOString().replace(/\.\d+/, '');
  const word = () => random.word.noun().replace(/\W/g, '').toLowerCase();
  const target = (name) =>
    resource(name, 'target', { type: 'Utilization', averageUtilization: between(30, 95) });
  const [app, minReplicas] = [`${word()}-${key}`, between(1, 6)];
  const metadata = {
    name: app,
    labels: isRare() ? undefined : { app, team: word() },
    annotations: isRare() ? { 'example.com/owner': word() } : undefined,
    finalizers: isRare() ? ['example.com/drain'] : undefined,
  };
  const spec = {
    scaleTargetRef: { apiVersion: 'apps/v1', kind: isRare() ? 'StatefulSet' : 'Deployment', name: app },
    minReplicas,
    maxReplicas: minReplicas + between(1, 40),
    metrics: [target('cpu'), ...(isRareInV2() ? [target('memory')] : [])],
    behavior: isRareInV2() ? { scaleDown: { stabilizationWindowSeconds: between(0, 900) } } : undefined,
  };
  const usage = { averageUtilization: between(1, 200), averageValue: `${between(1, 999)}m` };
  const condition = {
    type: 'ScalingLimited',
    status: 'True',
    reason: 'TooManyReplicas',
    lastTransitionTime: time(),
  };
  const status = {
    currentReplicas: between(1, 40),
    desiredReplicas: between(1, 40),
    lastScaleTime: isRare() ? undefined : time(),
    observedGeneration: isRare() ? between(1, 9) : undefined,
    currentMetrics: usesV2 ? [resource('cpu', 'current', usage)] : undefined,
    conditions: isRareInV2() ? [condition] : undefined,
  };
  // A new autoscaler has no status until the controller has seen it.
  return { metadata, spec, status: isRare() ? undefined : status };
}

/** Creates `count` autoscalers in a new namespace, and returns their names. */
export async function createAutoscalers({ call }, namespace, count, usesV2) {
  await call('POST', '/api/v1/namespaces', { metadata: { name: namespace } });
  const names = [];
  for (let index = 0; index < count; index++) {
    const { metadata, spec, status } = autoscaler(`${namespace}-${index}`, usesV2);
    await call('POST', autoscalerPath('v2', namespace), { metadata, spec });
    if (status) await call('PATCH', `${autoscalerPath('v2', namespace, metadata.name)}/status`, { status });
    names.push(metadata.name);
  }
  return names;
}
