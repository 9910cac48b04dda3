import { defineConfig } from 'vitest/config';

const refuseSkips = {
  onTestRunEnd(modules) {
    const skipped = modules.flatMap((module) => [...module.children.allTests('skipped')]);
    for (const { fullName } of skipped) console.error(`CI may skip no test, but skipped: ${fullName}`);
    if (skipped.length) process.exitCode = 1;
  },
};

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // The public corpora are not part of the repository.
    exclude: process.env.PGSLUICE_CORPORA ? [] : ['test/corpora/**'],
    reporters: ['default', ...(process.env.CI ? [refuseSkips] : [])],
    globalSetup: ['test/support/global-setup.ts'],
    setupFiles: ['test/support/offline.ts'],
    // Limits for a hung test on a busy machine, not measures of speed.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
