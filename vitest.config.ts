import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/build.ts',
    // Tests wait for events, so these only end a hang. They leave room for a busy machine.
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
