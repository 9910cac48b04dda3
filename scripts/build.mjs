// Bundles the CLI, the library, the construct and the Lambda handlers into dist/. `--no-types` skips declarations.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { build } from 'esbuild';

// CommonJS throughout: pg does not load from an ES module bundle, and CDK apps come in both kinds.
const common = { bundle: true, platform: 'node', format: 'cjs', outdir: 'dist', logLevel: 'warning' };
const present = (entries) => Object.fromEntries(Object.entries(entries).filter(([, source]) => existsSync(source)));

await build({
  ...common,
  target: 'node20',
  entryPoints: present({
    'bin/pgsluice': 'bin/pgsluice.ts',
    index: 'lib/index.ts',
    cdk: 'lib/cdk/index.ts',
    'worker-thread': 'lib/pipeline/worker-thread.ts',
  }),
  // The SDK stays outside so that a load of local files starts without parsing it.
  external: ['aws-cdk-lib', 'constructs', '@aws-sdk/*', 'pg-native'],
});

const handlers = readdirSync('lambdas').filter((file) => file.endsWith('.ts'));
await build({
  ...common,
  target: 'node24',
  entryPoints: Object.fromEntries(handlers.map((file) => [`lambdas/${file.slice(0, -3)}/index`, `lambdas/${file}`])),
  external: ['pg-native'],
  mainFields: ['module', 'main'],
});

if (!process.argv.includes('--no-types')) {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = ['--declaration', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/types'];
  execFileSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' });
}
