import type { ExecutionContext } from 'ava';
import { chromium, type Page } from 'playwright-core';
import { findProgram } from './requires.ts';

/** A name for the loopback address that the browser treats like any LAN address: not a secure context. */
export const LAN_HOST = 'lan.test';

/**
 * A page in a Chromium that closes with the test. `problems` gathers uncaught errors and what the console reports
 * as errors, such as a breach of the Content-Security-Policy.
 */
export async function openPage(t: ExecutionContext): Promise<{ page: Page; problems: string[] }> {
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--no-proxy-server', `--host-resolver-rules=MAP ${LAN_HOST} 127.0.0.1`],
  });
  t.teardown(() => browser.close());
  const page = await (await browser.newContext()).newPage();
  page.setDefaultTimeout(60_000);

  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  return { page, problems };
}
