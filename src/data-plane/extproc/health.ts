import { EXT_PROC_SERVICE } from './protocol.js';
import type { GrpcCall, MethodHandler } from './transport/transport.js';

interface HealthRequest {
  service?: string;
}
interface HealthResponse {
  status: number;
}

const SERVING = 1;
const NOT_SERVING = 2;
const SERVICE_UNKNOWN = 3;

const isKnown = ({ service }: HealthRequest): boolean => !service || service === EXT_PROC_SERVICE;
const ignore = () => undefined;

/** gRPC's standard health service. */
export class HealthService {
  private status = SERVING;
  private readonly watchers = new Set<GrpcCall<HealthResponse>>();

  readonly check: MethodHandler<HealthRequest, HealthResponse> = (call) => ({
    onMessage: (request) => {
      if (isKnown(request)) call.write({ status: this.status });
      call.end(isKnown(request) ? 'OK' : 'NOT_FOUND', 'no such service');
    },
    onEnd: () => call.end('INVALID_ARGUMENT', 'a check needs a message'),
    onClose: ignore,
  });

  readonly watch: MethodHandler<HealthRequest, HealthResponse> = (call) => ({
    onMessage: (request) => {
      if (isKnown(request)) this.watchers.add(call);
      call.write({ status: isKnown(request) ? this.status : SERVICE_UNKNOWN });
    },
    onEnd: ignore,
    onClose: () => void this.watchers.delete(call),
  });

  stopServing(): void {
    this.status = NOT_SERVING;
    for (const call of this.watchers) call.write({ status: NOT_SERVING });
  }
}
