import { testClientStyles } from '../../harness/client-styles.js';

testClientStyles([
  ['typescript', 'axios'],
  ['python', 'requests'],
  ['python', 'httpx'],
]);
