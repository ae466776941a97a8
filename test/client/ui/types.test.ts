import test from 'ava';
import { CHECKOUT, launch } from '../../support/processes.ts';

test('a wrong path or field in a cell, a model or a store does not compile', async (t) => {
  const { closed, output } = launch(t, ['node_modules/typescript/bin/tsc', '-p', 'test/client/ui/types'], CHECKOUT);
  t.is(await closed, 0, output.stdout);
});
