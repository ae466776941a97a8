import commonjs from '@rollup/plugin-commonjs';
import { nodeResolve } from '@rollup/plugin-node-resolve';
import esbuild from 'rollup-plugin-esbuild';
import { sparkgap } from 'sparkgap/rollup';

const production = process.env.NODE_ENV === 'production';

export default {
  input: 'client/main.ts',
  treeshake: production,
  plugins: [sparkgap(), nodeResolve({ browser: true }), commonjs(), esbuild({ target: 'es2022', minify: production })],
};
