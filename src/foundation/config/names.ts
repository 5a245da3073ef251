// Patterns for the names that the configuration and the registry share.
const name = '[a-z0-9][a-z0-9_-]{0,62}';
const version = '(?:0|[1-9]\\d{0,8})(?:\\.(?:0|[1-9]\\d{0,8})){2}';

/** Matches the name of an organisation or a service. */
export const NAME = new RegExp(`^${name}$`);
export const VERSION_NUMBER = new RegExp(`^${version}$`);
/** Matches a schema id such as `acme.transfers@1.0.0`. */
export const SCHEMA_ID = new RegExp(`^(${name}\\.${name})@(${version})$`);
export const APPLICATION = /^\w[\w./-]{0,199}$/;
