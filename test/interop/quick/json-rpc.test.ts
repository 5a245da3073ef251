import jayson from 'jayson';
import { listen } from '../servers.js';
import { testSetup } from '../setup.js';

function startServer() {
  const balances = { ada: 10, bo: 25 };
  const server = new jayson.Server({
    getBalance: ([account], reply) => reply(null, balances[account] ?? 0),
    listAccounts: ({ limit }, reply) => reply(null, Object.keys(balances).slice(0, limit)),
    deposit: ([account, amount], reply) => reply(null, (balances[account] += amount)),
  });
  return listen(server.http());
}

function connect(url) {
  /** Sends one call, or several as a batch. jayson gives each call a new random id. */
  async function rpc(...calls) {
    const client = jayson.Client.http(`${url}/rpc`);
    const requests = calls.map(([method, params]) => client.request(method, params));
    let response;
    client.on('http response', (received) => (response = received));
    const answer = await new Promise((resolve) => {
      const done = (error, result) => resolve(error ?? result);
      if (calls.length > 1) client.request(requests, done);
      else client.request(requests[0].method, requests[0].params, requests[0].id, done);
    });
    // A client finds its answers by their ids.
    const value = requests.map(({ id }) => [answer].flat().find((one) => one.id === id)?.result);
    return { status: response.statusCode, headers: response.headers, value };
  }
  return { rpc };
}

testSetup('JSON-RPC', {
  startServer,
  connect,
  reads: {
    'A call with a new `id`': ({ rpc }) => rpc(['getBalance', ['ada']]),
    'A call with named parameters': ({ rpc }) => rpc(['listAccounts', { limit: 1 }]),
    'A batch': ({ rpc }) => rpc(['getBalance', ['bo']], ['listAccounts', { limit: 2 }]),
    'A call with new parameters': ({ rpc }, round) => rpc(['getBalance', [`account-${round}`]]),
  },
  writes: { 'A method that is not in `reads`': ({ rpc }) => rpc(['deposit', ['ada', 5]]) },
});
