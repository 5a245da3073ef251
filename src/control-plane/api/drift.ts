import { z } from 'zod';
import { NOTICE_MESSAGES, type NoticeKind } from '../../data-plane/drift/notices.js';
import type { ApiEndpoint } from './endpoint.js';

const notice = z.object({
  route: z.string(),
  endpoint: z.string(),
  kind: z.enum(Object.keys(NOTICE_MESSAGES) as NoticeKind[]),
  message: z.string(),
  detail: z.string().describe("A field's path or an announced date. It is empty for a change of status."),
  lastSeenAt: z.string(),
});
export type DriftNoticeReply = z.output<typeof notice>;

export const driftEndpoint: ApiEndpoint = {
  method: 'GET',
  path: '/drift',
  summary: 'The changes in the upstream that Sqoin has noticed in the last week and cannot repair',
  access: 'admin',
  response: z.object({ notices: z.array(notice) }),
  async handle(_, api) {
    const notices = (await api.dataPlane().notices.list()).map(({ at, ...one }) => ({
      ...one,
      message: NOTICE_MESSAGES[one.kind],
      lastSeenAt: new Date(at).toISOString(),
    }));
    return { body: { notices } };
  },
};
