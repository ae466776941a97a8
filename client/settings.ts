/** The `public` section of config/env/, which the server puts into the page. */
export const settings: { title: string } = JSON.parse(document.getElementById('public-settings')?.textContent ?? '{}');
