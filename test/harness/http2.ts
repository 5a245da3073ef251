// A client's bytes, written out by hand.
import {
  FrameType,
  frameHeader,
  setting,
  uint32s,
} from '../../src/data-plane/extproc/transport/builtin/frames.js';
import { headerBlock } from '../../src/data-plane/extproc/transport/builtin/header-blocks.js';

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const PROCESS = '/envoy.service.ext_proc.v3.ExternalProcessor/Process';

export const frame = (type, flags, streamId, payload = Buffer.alloc(0)) =>
  Buffer.concat([frameHeader(FrameType[type], flags, streamId, payload.length), payload]);

export const prefixed = (message) => Buffer.concat([Buffer.of(0), uint32s(message.length), message]);

const block = Buffer.concat([headerBlock({ ':path': PROCESS }), Buffer.from('83864001610162', 'hex')]);

/** A whole call, with a frame of every type that a client sends. */
export const CALL = Buffer.concat([
  PREFACE,
  frame('SETTINGS', 0, 0, setting(4, 3)),
  frame('HEADERS', 0x28, 1, Buffer.concat([Buffer.of(1, 0, 0, 0, 0, 1), block.subarray(0, 9), Buffer.of(0)])),
  frame('CONTINUATION', 4, 1, block.subarray(9)),
  frame('DATA', 0, 1, prefixed(Buffer.from('120a0a080a060a01611a0162', 'hex'))),
  frame('WINDOW_UPDATE', 0, 1, uint32s(100)),
  frame('PING', 0, 0, uint32s(1, 2)),
  frame('PRIORITY', 0, 1, Buffer.alloc(5)),
  frame('DATA', 1, 1),
  frame('RST_STREAM', 0, 1, uint32s(8)),
  frame('GOAWAY', 0, 0, uint32s(0, 0)),
]);
