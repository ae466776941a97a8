// Serves the folder in the first argument and prints the URL. Any input ends the database's thread without warning.
const [dataDir, entry] = process.argv.slice(2);
const { startEmbeddedDatabase } = await import(entry || '../../../framework/data/embedded/index.ts');
process.once('worker', (worker) => process.stdin.once('data', () => worker.terminate()));
console.log((await startEmbeddedDatabase({ dataDir })).url);
