// yo looks for index.js, and cannot load TypeScript by itself.
import { register } from 'tsx/esm/api';

register();
export default (await import('./generator.ts')).default;
