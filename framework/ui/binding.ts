export type InputKind = 'text' | 'number' | 'checkbox' | 'date';

/** Attributes for an input, a textarea or a select. */
export interface Binding {
  name: string;
  value?: string;
  checked?: boolean;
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

/** As JSON would deliver it. An empty number or date is null. */
export function fromInput({ value, checked }: HTMLInputElement, kind: InputKind): unknown {
  if (kind === 'checkbox') return checked;
  if (kind === 'text') return value;
  if (kind === 'date') return new Date(value).toJSON();
  return value.trim() && Number.isFinite(Number(value)) ? Number(value) : null;
}
