import commonjs from '@rollup/plugin-commonjs';
import { nodeResolve } from '@rollup/plugin-node-resolve';
import esbuild from 'rollup-plugin-esbuild';
import { sparkgap } from 'sparkgap/rollup';

// Sparkgap names, minifies and compresses the output.
export default {
  input: 'client/main.ts',
  treeshake: process.env.NODE_ENV === 'production',
  plugins: [sparkgap(), nodeResolve({ browser: true }), commonjs(), esbuild({ target: 'es2022' })],
};
