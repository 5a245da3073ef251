import type { Call, Handler } from './transport/builtin/call.js';
import { SERVICE_NAME } from './protocol.js';

interface Question {
  service: string;
}
type HealthCall = Call<Question, { status: number }>;

const SERVING = 1;
const NOT_SERVING = 2;
const SERVICE_UNKNOWN = 3;

const isKnown = ({ service }: Question): boolean => service === '' || service === SERVICE_NAME;
const ignore = () => undefined;

/** gRPC's standard health service. */
export class Health {
  private status = SERVING;
  private readonly watchers = new Set<HealthCall>();

  readonly check = (call: HealthCall): Handler<Question> => ({
    onMessage: (question) => {
      if (isKnown(question)) call.write({ status: this.status });
      call.end(isKnown(question) ? 'OK' : 'NOT_FOUND', 'no such service');
    },
    onEnd: () => call.end('INVALID_ARGUMENT', 'a check needs a message'),
    onClose: ignore,
  });

  readonly watch = (call: HealthCall): Handler<Question> => ({
    onMessage: (question) => {
      if (isKnown(question)) this.watchers.add(call);
      call.write({ status: isKnown(question) ? this.status : SERVICE_UNKNOWN });
    },
    onEnd: ignore,
    onClose: () => void this.watchers.delete(call),
  });

  stopServing(): void {
    this.status = NOT_SERVING;
    for (const call of this.watchers) call.write({ status: NOT_SERVING });
  }
}
