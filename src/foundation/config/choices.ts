// Apart from the schemas, so that the command line can list them without loading those.
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export const ROUTE_MODES = ['live', 'dummy'] as const;
