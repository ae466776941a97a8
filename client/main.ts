import { startPages } from 'sparkgap/ui';
import { stayOnline } from './online.ts';
import { site } from './site.ts';

startPages(site);
stayOnline();
