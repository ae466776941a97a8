import express, { type Request, type Response } from 'express';
import { networkOf } from '../../base/network.ts';
import type { Runtime } from '../../router/caller.ts';
import { tooMuchData } from '../../router/capacity.ts';
import { weightOf } from '../socket/limits.ts';

/**
 * Reads a request's body into `request.body`, calls `use`, and counts the body against the limits until that is done.
 */
export type WithBody = <Result>(request: Request, response: Response, use: () => Promise<Result>) => Promise<Result>;

/**
 * A body counts by the bytes that have arrived, and then by its size in memory. Its Content-Length is only a claim: it
 * is absent from a chunked body, small for a compressed one, and may be huge where nothing follows.
 */
export function bodyReader({ capacity, addressOf, services }: Runtime): WithBody {
  const { maxFrameBytes, maxOpenBytes } = services.settings.limits;
  // curl and many webhooks label their JSON as something else, so the type is not held against them.
  const readRaw = express.raw({ type: () => true, limit: maxFrameBytes });
  const byNetwork = new Map<string, number>();

  return async (request, response, use) => {
    const network = networkOf(addressOf(request));
    let charged = 0;
    /** Makes the body count as this many bytes. False if its sender's other bodies take all of a caller's share. */
    const charge = (bytes: number): boolean => {
      const others = (byNetwork.get(network) ?? 0) - charged;
      capacity.count(0, bytes - charged);
      charged = bytes;
      if (others + bytes > 0) byNetwork.set(network, others + bytes);
      else byNetwork.delete(network);
      return bytes === 0 || others < maxOpenBytes / 4;
    };
    let arrived = (_chunk: Buffer): void => undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        arrived = ({ length }) => {
          // What comes beyond the limit is thrown away as it arrives.
          if (charge(Math.min(charged + length, maxFrameBytes))) return;
          response.set('Connection', 'close');
          reject(tooMuchData());
        };
        // A compressed body that is cut off never ends for its reader.
        response.once('close', () => reject(Object.assign(new Error('The request was cut off'), { status: 400 })));
        readRaw(request.on('data', arrived), response, (error?: unknown) => (error ? reject(error) : resolve()));
      });
      // The app's own middleware may have parsed it already.
      const { body } = request;
      const bytes = Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body) ?? '');
      if (!charge(weightOf(bytes))) throw tooMuchData();
      return await use();
    } finally {
      request.off('data', arrived);
      charge(0);
    }
  };
}
