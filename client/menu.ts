import * as modules from './modules.ts';
import type { Key } from './texts.ts';

export interface MenuEntry {
  href: string;
  label: Key;
}

export const menu: MenuEntry[] = Object.values<{ menu: MenuEntry }>(modules).map((each) => each.menu);
