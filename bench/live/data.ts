export const TEAM = 'red';
export const CARDS = 50;
export const MEMBERS = 5000;
/** So many users have a list of their own, of so many tasks. */
export const OWNERS = 1000;
export const TASKS = 10;
export const ROOM = 'hall';

/** Who may watch the board: anyone, or members by a `guard`, or members by the same function without it. */
export type Access = 'public' | 'guarded' | 'unguarded';
export type Form = 'lean' | 'hydrated';

export const boardPath = (access: Access, form: Form, team = TEAM): string => `/${access}/${form}/${team}/cards`;

export interface Item {
  _id: string;
  title: string;
}
