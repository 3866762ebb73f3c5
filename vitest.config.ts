import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/build.ts',
    // Most suites wait on other processes or on the relay's ticks, so more of them than cores can run.
    maxWorkers: Math.max(4, availableParallelism()),
    // Tests wait for events, so these only end a hang. They leave room for a busy machine.
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
