export type Values = Record<string, unknown>;

/** What was typed and is not known to be saved, with what the same fields held before. */
export interface Draft {
  values: Values;
  base: Values;
  /** What was sent without an answer yet. The server may hold that instead of `base`. */
  sent: Values;
}

const keyOf = (id: string): string => `sparkgap draft ${id}`;

export const isSame = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Storage throws where it is blocked or full. Saving goes on without it. */
export function readDraft(id: string): Draft | undefined {
  try {
    const { values, base, sent } = JSON.parse(localStorage.getItem(keyOf(id)) as string);
    return { values: { ...values }, base: { ...base }, sent: { ...sent } };
  } catch {
    return undefined;
  }
}

/** False if the browser would not keep it. */
export function writeDraft(id: string, draft: Draft | undefined): boolean {
  try {
    if (draft) localStorage.setItem(keyOf(id), JSON.stringify(draft));
    else localStorage.removeItem(keyOf(id));
    return true;
  } catch {
    return false;
  }
}
