import { withDeadline } from '../../foundation/util/deadline.js';
import { probeResponse, statusResponse } from './contract.js';
import type { ApiEndpoint, Probes } from './endpoint.js';

/** This stays under the kubelet's default of a second for a probe. */
const STORE_CHECK_MS = 500;

const timeOf = (at: number | undefined) => (at === undefined ? null : new Date(at).toISOString());

export const status: ApiEndpoint = {
  method: 'GET',
  path: '/status',
  summary: 'The state of the upstream, as a whole and for each route',
  access: 'open',
  response: statusResponse,
  async handle(_, api) {
    await api.gather();
    const snapshot = api.dataPlane().health.routes.snapshot();
    const routes = snapshot.routes.map((route) => ({
      ...route,
      lastCheck: timeOf(route.lastCheck),
      lastFailure: route.lastFailure ?? null,
    }));
    return { body: { status: snapshot.status, lastCheck: timeOf(snapshot.lastCheck), routes } };
  },
};

const health: ApiEndpoint<Probes> = {
  method: 'GET',
  path: '/health',
  summary: 'Liveness: the process answers',
  access: 'open',
  response: probeResponse,
  handle: () => ({ body: { status: 'ok' } }),
};

const ready: ApiEndpoint<Probes> = {
  method: 'GET',
  path: '/ready',
  summary: 'Readiness: 503 while starting or draining. A store that is down does not stop live traffic',
  access: 'open',
  response: probeResponse,
  async handle(_, api) {
    if (!api.isReady())
      return { status: 503, body: { error: 'Sqoin is starting or draining', code: 'NOT_READY' } };
    const store = await withDeadline(STORE_CHECK_MS, Error, () => api.checkStore()).then(
      () => 'ok',
      () => 'unavailable',
    );
    return { body: { status: 'ready', store } };
  },
};

const metrics: ApiEndpoint<Probes> = {
  method: 'GET',
  path: '/metrics',
  summary: 'Prometheus metrics',
  access: 'open',
  async handle(_, api) {
    const registry = await api.gather();
    return { body: await registry.metrics(), contentType: registry.contentType };
  },
};

export const PROBE_ENDPOINTS = [health, ready, metrics];
