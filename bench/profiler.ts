import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';

const MICROSECONDS_BETWEEN_SAMPLES = 250;

type Post = (method: string, params?: object) => Promise<unknown>;

export interface ThreadProfile {
  thread: string;
  profile: Profiler.Profile;
}

/** Starts V8's profiler on every thread of this process, such as the embedded database's. Resolves to its stop. */
export async function startProfiling(): Promise<() => Promise<ThreadProfile[]>> {
  const session = new Session();
  session.connect();
  const post: Post = (method, params) => session.post(method, params);
  const threads = new Map<string, Post>([['main thread', post]]);
  const waiting = new Map<number, (result: unknown) => void>();
  let lastId = 0;

  session.on('NodeWorker.receivedMessageFromWorker', ({ params }) => {
    const { id, result } = JSON.parse(params.message);
    waiting.get(id)?.(result);
  });
  session.on('NodeWorker.attachedToWorker', ({ params: { sessionId, workerInfo } }) => {
    threads.set(`worker ${workerInfo.url.split('/').slice(-2).join('/')}`, (method, params) => {
      const message = JSON.stringify({ id: ++lastId, method, params });
      const answered = new Promise((resolve) => waiting.set(lastId, resolve));
      return post('NodeWorker.sendMessageToWorker', { sessionId, message }).then(() => answered);
    });
  });
  await post('NodeWorker.enable', { waitForDebuggerOnStart: false });

  const profiled = [...threads];
  for (const [, send] of profiled) {
    await send('Profiler.enable');
    await send('Profiler.setSamplingInterval', { interval: MICROSECONDS_BETWEEN_SAMPLES });
    await send('Profiler.start');
  }
  return async () => {
    const profiles = await Promise.all(
      profiled.map(async ([thread, send]) => ({
        thread,
        ...((await send('Profiler.stop')) as Profiler.StopReturnType),
      })),
    );
    session.disconnect();
    return profiles;
  };
}
