// The real servers that the workload runs against: how each is started, and how it spells the same requests.
import { fileURLToPath } from 'node:url';

export const SERVERS = {
  'json-server': {
    tool: 'jsonServer',
    command: (tool, port, file) => [
      process.execPath,
      [tool, '--quiet', '--host', '127.0.0.1', '--port', port, file],
      {},
    ],
    path: (...segments) => `/${segments.join('/')}`,
    link: (type) => `${type}Id`,
    atLeast: (field, value) => `${field}_gte=${value}`,
    sort: (field, isDescending) => `_sort=${field}&_order=${isDescending ? 'desc' : 'asc'}`,
    page: (number) => `_page=${number}&_limit=5`,
    search: (word) => `q=${word}`,
    aggregates: (postId) => [
      `/posts/${postId}?_embed=comments`,
      '/users?_embed=posts',
      `/posts/${postId}?_expand=user`,
    ],
  },
  'Django REST Framework': {
    tool: 'djangoRestFramework',
    command: (tool, port, file) => [
      'python3',
      [fileURLToPath(new URL('blog.py', import.meta.url)), port, file],
      { PYTHONPATH: tool },
    ],
    path: (...segments) => `/api/${segments.join('/')}/`,
    link: (type) => type,
    atLeast: (field, value) => `${field}__gte=${value}`,
    sort: (field, isDescending) => `ordering=${isDescending ? '-' : ''}${field}`,
    page: (number) => `page=${number}`,
    search: (word) => `search=${word}`,
    aggregates: () => ['/api/posts/count/'],
  },
};
