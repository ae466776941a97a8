import { RequestError } from '../../protocol/errors.ts';
import { isCount, isRecord } from '../../protocol/inspect.ts';
import type { Ack, Hello, RequestMessage } from '../../protocol/messages.ts';
import { checkOutput } from '../../router/output.ts';

const EXAMPLE = '{"route":"/note/list","seq":1,"data":{}}';

const bad = (problem: string): RequestError => new RequestError('bad_message', `${problem}, as in ${EXAMPLE}`);

/** The request in a parsed message, or what is wrong with its envelope. */
export function readRequest(message: unknown): RequestMessage | RequestError {
  if (!isRecord(message)) return bad('A message must be a JSON object');
  if (!isCount(message.seq)) return bad('"seq" must be an integer from 0 up');
  const { noWrite } = message;
  if (noWrite !== undefined && noWrite !== 'outcome_unknown' && noWrite !== 'not_sent') {
    return new RequestError('bad_message', '"noWrite" must be "outcome_unknown" or "not_sent"');
  }
  return checkRouteCall(message) ?? (message as unknown as RequestMessage);
}

/** What is wrong with the part that a request and a watch have in common, if anything. */
export function checkRouteCall(message: Record<string, unknown>): RequestError | undefined {
  if (message.route === undefined) message.route = message.path;
  return typeof message.route === 'string' ? checkOutput(message.output) : bad('"route" must be a string');
}

const isCounts = (value: unknown): boolean => Array.isArray(value) && value.every(isCount);

export function isAck(message: object): message is Ack {
  const { ack, pushes } = message as Partial<Ack>;
  return isCounts(ack) && isCount(pushes);
}

export function isHello(message: object): message is Hello {
  const { token, resume } = message as Record<string, unknown>;
  if (token !== undefined && typeof token !== 'string') return false;
  return (
    resume === undefined ||
    (isRecord(resume) &&
      typeof resume.secret === 'string' &&
      resume.secret.length <= 64 &&
      [resume.epoch, resume.attempt, resume.pushes].every(isCount) &&
      isCounts(resume.open))
  );
}

/** Whether a message looks like a request. It may be a repeat of a write that ran, so only its link may refuse it. */
export function isEnvelope(message: unknown): boolean {
  return isRecord(message) && isCount(message.seq) && typeof (message.route ?? message.path) === 'string';
}
