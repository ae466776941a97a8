#!/usr/bin/env node
import { existsSync } from 'node:fs';

// The app is TypeScript, so tsx is needed either way. The framework's source is there only in its own repository.
await import('tsx');
const source = new URL('../framework/cli/index.ts', import.meta.url);
const compiled = new URL('../lib/cli/index.js', import.meta.url);
const { main } = await import(existsSync(source) ? source.href : compiled.href);
await main(process.argv.slice(2));
