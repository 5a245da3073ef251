import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { GraphQLClient } from 'graphql-request';
import { createGraphQLError, createSchema, createYoga } from 'graphql-yoga';
import { axiosFor } from '../axios.js';
import { listen } from '../servers.js';
import { testSetup } from '../setup.js';

const typeDefs = `
  type Book { id: ID!, title: String! }
  type Query { books: [Book!]!, book(id: ID!): Book, likeCount: Int! }
  type Mutation { addBook(title: String!): Book!, addLike: Int! }`;

/** A yoga plugin for Apollo's automatic persisted queries, in which a document's hash stands for the document. */
function persistedQueries() {
  const documents = new Map();
  return {
    onParams({ params, setParams }) {
      const hash = params.extensions?.persistedQuery?.sha256Hash;
      if (!hash) return;
      if (params.query) documents.set(hash, params.query);
      if (!documents.has(hash)) throw createGraphQLError('PersistedQueryNotFound');
      setParams({ ...params, query: documents.get(hash) });
    },
  };
}

function startServer() {
  const books = ['Tides', 'Größe', 'Moss'].map((title, index) => ({ id: index + 1, title }));
  let likes = 0;
  const resolvers = {
    Query: { books: () => books, book: (_, { id }) => books[id - 1], likeCount: () => likes },
    Mutation: {
      addLike: () => ++likes,
      addBook: (_, { title }) => books[books.push({ id: books.length + 1, title }) - 1],
    },
  };
  const schema = createSchema({ typeDefs, resolvers });
  return listen(
    createServer(createYoga({ schema, batching: true, logging: false, plugins: [persistedQueries()] })),
  );
}

function connect(url) {
  /** Gives `use` a graphql-request client, and returns what that client made of the response. */
  async function graphql(use, method = 'POST') {
    let response;
    const remember = async (...args) => (response = await fetch(...args));
    const client = new GraphQLClient(`${url}/graphql`, { method, fetch: remember });
    const value = await use(client).catch((error) => error.response?.errors ?? error.message);
    return { status: response.status, headers: Object.fromEntries(response.headers), value };
  }
  return { graphql, send: axiosFor(url) };
}

/** graphql-request has no persisted queries, so this sends the hash, and the document if the server asks for it. */
async function persisted(send, method, query) {
  const sha256Hash = createHash('sha256').update(query).digest('hex');
  const extensions = { persistedQuery: { version: 1, sha256Hash } };
  const attempt = (more = {}) =>
    method === 'GET'
      ? send('GET /graphql', { params: { extensions: JSON.stringify(extensions), ...more } })
      : send('POST /graphql', { data: { extensions, ...more } });
  const reply = await attempt();
  return reply.value.errors?.[0].message === 'PersistedQueryNotFound' ? attempt({ query }) : reply;
}

const BOOKS = '{ books { id title } }';
const BOOK = 'query Book($id: ID!) { book(id: $id) { title } }';
const ADD = 'mutation Add($title: String!) { addBook(title: $title) { id title } }';

const reads = {
  'A query by POST': ({ graphql }) => graphql((client) => client.request(BOOKS)),
};
const writes = {
  'A mutation': ({ graphql }, round) =>
    graphql(async (client) => ({ data: await client.request(ADD, { title: `Volume ${round}` }) })),
};

testSetup('GraphQL', {
  startServer,
  connect,
  reads: {
    ...reads,
    'A query by GET, with variables': ({ graphql }) =>
      graphql((client) => client.request(BOOK, { id: 2 }), 'GET'),
    'A persisted query by POST': ({ send }) => persisted(send, 'POST', '{ books { title } }'),
    'A persisted query by GET': ({ send }) => persisted(send, 'GET', '{ books { id } }'),
    'A batch of queries': ({ graphql }) =>
      graphql(async (client) => {
        const batch = [{ document: BOOKS }, { document: BOOK, variables: { id: 1 } }];
        return (await client.batchRequests(batch)).map(({ data }) => data);
      }),
    'A query with new variables': ({ graphql }, round) =>
      graphql((client) => client.request(BOOK, { id: 10 + round })),
    async 'A query whose data a mutation has changed since'({ graphql }) {
      const reply = await graphql((client) => client.request('{ likeCount }'));
      await graphql((client) => client.request('mutation { addLike }'));
      return reply;
    },
  },
  writes,
});

testSetup('GraphQL with a queue', {
  startServer,
  connect,
  reads,
  writes,
  statusOf: ({ send }, path) => send(`GET ${path}`),
});
