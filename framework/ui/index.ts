export type { Binding, InputKind } from './binding.ts';
export { type CellOptions, cell } from './cell.ts';
export { type Fields, Model, type ModelEvents, nested, type Transform, type Transforms } from './model.ts';
export { type Preloaded, preload } from './preload.ts';
export { type RemoteModel, type RemoteOptions, remote } from './remote.ts';
export { createStore, type Store, type StoreEvent } from './store.ts';
export { isPending } from './writes.ts';
