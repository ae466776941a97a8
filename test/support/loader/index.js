// Runs TypeScript in place of tsx, in each test file and in the processes that it launches, for half of tsx's start-up.
import { register } from 'node:module';
import './packages.js';

process.setSourceMapsEnabled(true);
register('./hooks.js', import.meta.url);
