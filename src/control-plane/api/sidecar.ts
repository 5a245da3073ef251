import { bridge } from './bridge.js';
import { explain } from './explain/explain.js';
import { addLog, listLogs, showLog } from './logs.js';
import { MAPPING_ENDPOINTS } from './mappings.js';
import { overview } from './overview.js';
import { REPLAY_ENDPOINTS } from './replays.js';
import { SHADOW_ENDPOINTS } from './shadows.js';
import { status } from './status.js';
import { driftEndpoint } from './drift.js';
import { translateEndpoint } from './translate.js';

export const SIDECAR_ENDPOINTS = [
  translateEndpoint,
  driftEndpoint,
  bridge,
  status,
  overview,
  explain,
  listLogs,
  showLog,
  addLog,
  ...MAPPING_ENDPOINTS,
  ...SHADOW_ENDPOINTS,
  ...REPLAY_ENDPOINTS,
];
