import type { InputKind } from './entry.ts';

export type { InputKind };

/** The key of a bound number in the page's language. Mithril skips a symbol, so only `field` sees it. */
export const LOCAL_NUMBER = Symbol('local number');

/** Attributes for an input, a textarea or a select. */
export interface Binding {
  name: string;
  value?: string;
  checked?: boolean;
  'aria-invalid'?: 'true';
  oninput(event: Event): void;
}

export function kindOf(value: unknown): InputKind {
  if (typeof value === 'boolean') return 'checkbox';
  if (typeof value === 'number') return 'number';
  return value instanceof Date ? 'date' : 'text';
}

export function toText(value: unknown, kind: InputKind): string {
  if (kind !== 'date') return String(value ?? '');
  return value ? (new Date(value as string).toJSON()?.split('T')[0] ?? '') : '';
}
