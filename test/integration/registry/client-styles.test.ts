import { testClientStyles } from '../../harness/client-styles.js';

// The transports that need a library are in test/interop/slow.
testClientStyles([
  ['typescript', 'fetch'],
  ['python', 'urllib'],
]);
