// Forbids import cycles in src/. ESLint holds the order of the layers, but it sees one file at a time.
export default {
  forbidden: [
    { name: 'no-cycle-between-files', severity: 'error', from: {}, to: { circular: true } },
    {
      name: 'no-cycle-between-components',
      comment: 'A component is a folder directly under a layer, such as engines/codegen.',
      severity: 'error',
      scope: 'folder',
      from: { path: '^src/[^/]+/[^/]+$' },
      to: { circular: true },
    },
  ],
  // A cycle of type imports misleads a reader as much as any other.
  options: { includeOnly: '^src/', tsPreCompilationDeps: true },
};
