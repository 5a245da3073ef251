// These lists are kept apart from the schemas, so that the command line can show them without loading zod.
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export const ROUTE_MODES = ['live', 'dummy'] as const;
