import { startUpstream } from './upstream.js';

export const bearer = (name) => ({ authorization: `Bearer token-of-${name}-0123456789` });

const missing = { status: 404, json: { message: 'no such record' } };

/** Starts a small stateful REST API: any collection takes POST and GET, and its records GET, PATCH, PUT and DELETE. */
export async function startRestApi() {
  let records = new Map();
  let lastId = 0;
  const api = await startUpstream(({ method, url, text, headers }) => {
    const path = url.split('?')[0];
    const key = `${headers.authorization} ${path}`;
    const sent = text ? JSON.parse(text) : {};
    if (method === 'POST') {
      const record = { id: ++lastId, ...sent, state: 'enrolled' };
      records.set(`${key}/${record.id}`, record);
      return { status: 201, json: record, headers: { location: `${path}/${record.id}` } };
    }
    if (!/\/\d+$/.test(path)) {
      const data = [...records]
        .filter(([one]) => one.replace(/\/\d+$/, '') === key)
        .map(([, record]) => record);
      return { json: { data, total: data.length } };
    }
    if (!records.has(key)) return missing;
    if (method === 'DELETE') return records.delete(key) && { status: 204 };
    records.set(key, { ...records.get(key), ...sent });
    return { json: records.get(key) };
  });
  const { reset } = api;
  api.reset = () => {
    [records, lastId] = [new Map(), 0];
    return reset();
  };
  api.writes = () => api.requests.filter(({ method }) => method !== 'GET' && method !== 'HEAD');
  return api;
}
