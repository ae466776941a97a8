import { createStore } from 'sparkgap/ui';

/** What outlives a page. The layout shows `notice`, for a failure that comes after its page has been left. */
export const store = createStore<{ notice?: string }>({});

export const notify = (text: string): void => store.set((state) => Object.assign(state, { notice: text }), 'notify');

export const dismiss = (): void => store.unset('notice', 'dismiss');
