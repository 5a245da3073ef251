import { expect, test } from 'vitest';
import { isAllowedOrigin } from '../../../../src/control-plane/auth/origin.js';

const LISTED = ['https://Agents.example', 'chrome-extension://abc'];

test.each([
  undefined,
  'http://localhost',
  'http://localhost:6274',
  'https://127.0.0.2:9480',
  'http://[::1]:9480',
  'https://agents.example',
  'chrome-extension://abc',
])('the origin %s is allowed', (origin) => expect(isAllowedOrigin(origin, LISTED)).toBe(true));

test.each([
  '',
  'null',
  'localhost',
  'file://localhost',
  'http://other.example',
  'http://localhost.other.example',
  'http://127.0.0.1.other.example',
  'http://other.example@localhost',
  'http://localhost:99999',
  'http://0.0.0.0:9480',
  'http://localhost, http://other.example',
  'http://agents.example',
  'https://agents.example:8443',
  'https://agents.example.other.example',
])('the origin "%s" is refused', (origin) => expect(isAllowedOrigin(origin, LISTED)).toBe(false));
