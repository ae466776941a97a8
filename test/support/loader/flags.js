/** A test's process ends before V8's optimiser has paid for itself, and collects less often with a larger nursery. */
export const V8_FLAGS = ['--no-opt', '--min-semi-space-size=16'];
