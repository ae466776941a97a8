import { pageClient } from 'sparkgap/ui';

/** The page's one connection. While the server renders a page, it stands for the user of that render. */
export const primus = pageClient();
