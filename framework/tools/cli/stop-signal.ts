const REPEAT_MS = 1000;
const PARENT_POLL_MS = 250;

/** Resolves when this process is asked to stop. Asking again ends it at once. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let askedAt: number | undefined;
    for (const signal of ['SIGINT', 'SIGTERM'] as const) {
      process.on(signal, () => {
        askedAt ??= performance.now();
        // One Ctrl+C can arrive twice: from the terminal, and passed on by npm.
        if (performance.now() - askedAt > REPEAT_MS) process.exit(1);
        resolve();
      });
    }

    // npm sends a signal to the shell that runs the script, and dash then dies without forwarding it. So under npm,
    // losing the parent process also counts as a request to stop.
    if (process.env.npm_lifecycle_script?.includes('sparkgap')) {
      const parent = process.ppid;
      setInterval(() => process.ppid !== parent && resolve(), PARENT_POLL_MS).unref();
    }
  });
}
