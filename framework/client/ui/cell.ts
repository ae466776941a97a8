import type m from 'mithril';
import { errorFrom, type RequestError } from '../../protocol/errors.ts';
import type { RouteCall } from '../../protocol/messages.ts';
import type { RouteType } from '../../protocol/route-types.ts';
import { replyJson } from '../../protocol/values.ts';
import type { Client } from '../client.ts';
import type { AnyRoute, Field, ReadPath, Reply, WatchInput } from '../typed.ts';
import { isTemporary } from '../watches.ts';
import { itemsOf, Overlay } from './overlay.ts';
import { keyOf, preloadedOn } from './preload.ts';
import { redraw } from './redraw.ts';
import type { Row, Write, Writes } from './writes.ts';

type FromAttrs<Value, Attrs> = Value | ((attrs: Attrs) => Value);
type ItemOf<Value> = Value extends readonly (infer Item)[] | { items: readonly (infer Item)[] } ? Item : never;

export interface CellOptions<Attrs, At, Data, Only, Value, Shown> {
  route: FromAttrs<At, Attrs>;
  data?: FromAttrs<NoInfer<Data>, Attrs>;
  output?: readonly Only[];
  /** A class made with `remote`, whose creates, updates and deletes show here at once. */
  model?: { writes: Writes };
  /** Whether a new record belongs in this list. By default it does, unless the data has a `filter` or an `after`. */
  accepts?(record: ItemOf<Value>, attrs: Attrs): boolean;
  /** Where a new record goes until the server has placed it: at the start unless set. */
  insert?: 'start' | 'end';
  /** Runs before each new route or data is watched. What it returns, if anything, is sent in place of the data. */
  before?(data: Data, attrs: Attrs): NoInfer<Data> | undefined;
  /** Runs on a copy of each value. The views get what it returns. */
  after?(value: Value, attrs: Attrs): Shown;
  loading?(attrs: Attrs): m.Children;
  /** For null or a list of nothing. Without it, `success` draws an empty list, and nothing is drawn for null. */
  empty?(attrs: Attrs): m.Children;
  failure?(error: RequestError, retry: () => void, attrs: Attrs): m.Children;
  success(value: NoInfer<NonNullable<Shown>>, attrs: Attrs): m.Children;
}

type Loose = CellOptions<object, string, Row, string, unknown, unknown>;

/**
 * A component that watches a read route while it is mounted.
 *
 * ```ts
 * const NoteTitle = cell(primus, {
 *   route: ({ id }: { id: string }) => `/note/${id}`,
 *   loading: () => 'Loading…',
 *   success: (note) => m('h1', note.title),
 * });
 * m(NoteTitle, { id });
 * ```
 */
export function cell<
  Routes extends RouteType,
  const At extends ReadPath<Routes>,
  Attrs = object,
  const Only extends Field<At, Routes> = never,
  Shown = Reply<At, Routes, Only>,
>(
  primus: Client<Routes>,
  options: CellOptions<Attrs, At, WatchInput<At, Routes>, Only, Reply<At, Routes, Only>, Shown> &
    (Record<never, never> extends WatchInput<NoInfer<At>, Routes> ? unknown : { data: unknown }),
): m.ClosureComponent<Attrs>;
export function cell(primus: object, given: object): m.ClosureComponent<object> {
  const options = given as Loose;
  if (options.model && options.output && !options.output.includes('_id')) {
    throw new TypeError('A cell with a model tells records apart by their ids. Add "_id" to its output.');
  }
  return () => instance(primus as Client<AnyRoute>, options);
}

/** All of a cell's state is in here, so two renders share none. */
function instance(primus: Client<AnyRoute>, options: Loose): m.Component<object> {
  const { route, data = {}, output, model } = options;
  let attrs: object;
  let callKey: string | undefined;
  let call: RouteCall;
  let overlay: Overlay;
  let value: unknown;
  let shown: unknown;
  let error: RequestError | undefined;
  let stop: (() => void) | undefined;

  /** Takes the latest attrs. Returns true if they change the route or the data. */
  function update(latest: object): boolean {
    attrs = latest;
    const next = {
      route: typeof route === 'function' ? route(attrs) : route,
      data: typeof data === 'function' ? data(attrs) : data,
      output,
    };
    const key = keyOf(next);
    if (key === callKey) return false;
    callKey = key;
    // `before` gets a copy, since all instances share the options' data. A NaN becomes text, which the route refuses.
    const own = JSON.parse(replyJson(next.data) as string);
    call = { ...next, data: options.before?.(own, attrs) ?? own };
    value = shown = error = undefined;
    overlay = new Overlay();
    return true;
  }

  function accepts(record: Row): boolean {
    const { filter, after } = call.data as Row;
    return options.accepts?.(record as never, attrs) ?? !(after || Object.keys(filter ?? {}).length);
  }

  function show(latest: unknown): void {
    value = latest;
    shown = structuredClone(overlay.apply(value, accepts, options.insert === 'end'));
    if (options.after && shown != null) shown = options.after(shown, attrs);
  }

  function fail(failure: RequestError): void {
    error = failure;
    // After a fault the client tries again, and the last value stays up. After a refusal it must not.
    if (!isTemporary(failure)) value = undefined;
  }

  function watch(): void {
    const previous = stop;
    const caughtUp = overlay.checkpoint();
    const listener = (latest: unknown): void => {
      redraw();
      error = undefined;
      caughtUp();
      show(latest);
    };
    const onError = (failure: RequestError): void => {
      redraw();
      fail(failure);
    };
    previous?.();
    stop = primus.watch(call.route, call.data, listener, { output, onError, recover: true });
  }

  function start(): void {
    for (const write of model?.writes.open ?? []) overlay.note(write, undefined);
    watch();
  }

  function retry(): void {
    error = undefined;
    if (stop) watch();
    redraw();
  }

  function onWrite(write: Write): void {
    overlay.note(write, value);
    // The watch restarts to get a value that is sure to include this write. A patch would not say whether it does, and
    // a write that changes nothing here causes no patch.
    if (write.state === 'done' || write.state === 'unknown') watch();
    if (value !== undefined) show(value);
    redraw();
  }

  return {
    // A renderer on the server passes `waitFor`, and never calls `oncreate`: so there a cell makes one request.
    oninit(vnode, waitFor?: (work: PromiseLike<unknown>) => void) {
      update(vnode.attrs);
      if (waitFor) return waitFor(primus.request(call.route, call.data, { output }).then(show, fail));
      const preloaded = preloadedOn(primus)?.get(keyOf(call));
      if (preloaded && 'error' in preloaded) fail(errorFrom(preloaded.status, preloaded.error));
      else if (preloaded) show(preloaded.value);
    },
    oncreate() {
      preloadedOn(primus)?.delete(keyOf(call));
      primus.on('user', retry);
      model?.writes.on('write', onWrite);
      start();
    },
    onremove() {
      // The server's renderer calls this too.
      if (!stop) return;
      primus.off('user', retry);
      model?.writes.off('write', onWrite);
      stop();
      stop = undefined;
    },
    view(vnode) {
      if (update(vnode.attrs) && stop) start();
      if (value === undefined) {
        if (!error) return options.loading?.(attrs);
        return options.failure ? options.failure(error, retry, attrs) : error.message;
      }
      if (shown == null || (options.empty && itemsOf(shown)?.length === 0)) return options.empty?.(attrs);
      return options.success(shown, attrs);
    },
  };
}
