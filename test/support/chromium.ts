import { type ExecutionContext, registerCompletionHandler } from 'ava';
import { type Browser, chromium, type Page } from 'playwright-core';
import { findProgram } from './requires.ts';

/** A name for the loopback address that the browser treats like any LAN address: not a secure context. */
export const LAN_HOST = 'lan.test';

const DISABLED_FEATURES = [
  // For each window Chromium would render its address bar's pop-ups, and start a spare renderer: over a second of CPU.
  'WebUIOmniboxPopup',
  'WebUIOmniboxAimPopup',
  'SpareRendererForSitePerProcess',
  // This list takes the place of Playwright's own, so it repeats those that bear on pages, or that call out.
  'AimEnabled',
  'AvoidCorsURLLoaderRestartOnRedirect',
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsFirstBalancedModeAutoEnable',
  'HttpsUpgrades',
  'LensOverlay',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PaintHolding',
  'PreconnectToSearch',
  'ThirdPartyStoragePartitioning',
];

let launched: Promise<Browser> | undefined;
registerCompletionHandler(async () => (await launched)?.close());

/**
 * A page with cookies and storage of its own, which closes with the test. The tests of a file share one Chromium.
 * `problems` gathers uncaught errors and what the console reports as errors, such as a breach of the
 * Content-Security-Policy.
 */
export async function openPage(t: ExecutionContext): Promise<{ page: Page; problems: string[] }> {
  launched ??= chromium.launch({
    executablePath: findProgram('chromium'),
    args: [
      '--no-proxy-server',
      `--host-resolver-rules=MAP ${LAN_HOST} 127.0.0.1`,
      `--disable-features=${DISABLED_FEATURES}`,
    ],
  });
  const context = await (await launched).newContext();
  t.teardown(() => context.close());
  const page = await context.newPage();
  page.setDefaultTimeout(60_000);

  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  return { page, problems };
}
