import type { Limits } from '../../base/settings/schema.ts';
import { RequestError } from '../../protocol/errors.ts';
import type { Outcome } from '../../router/outcome.ts';

const [COMMA, BRACE, BRACKET] = Buffer.from(',{[');

/** Below this a frame is not worth measuring. */
export const SMALL_FRAME = 16 * 1024;

/** A character is at most 3 bytes of UTF-8, so a short text needs no counting. */
export function exceeds(text: string, bytes: number): boolean {
  return text.length * 3 > bytes && Buffer.byteLength(text) > bytes;
}

/** Made without an Error, whose stack would cost more than the requests that it refuses. */
export function rateLimited({ messagesPerSecond }: Limits): Outcome {
  const json = `{"code":"rate_limited","message":"More than ${messagesPerSecond} messages a second","retryAfter":1}`;
  return { status: 429, failed: true, json };
}

/** A reply this large would close the socket as a slow reader's, and again after every resume. */
export function replyTooLarge({ maxUnsentBytes }: Limits): RequestError {
  return new RequestError('reply_too_large', `The reply is larger than ${maxUnsentBytes} bytes`);
}

/** About the memory that a frame takes once parsed. For `[{},{},…]` that is twenty times its length. */
export function weightOf(frame: Buffer): number {
  let weight = frame.length;
  if (weight < SMALL_FRAME) return weight;
  for (let index = 0; index < frame.length; index++) {
    const byte = frame[index];
    if (byte === COMMA) weight += 16;
    else if (byte === BRACE || byte === BRACKET) weight += 48;
  }
  return weight;
}
