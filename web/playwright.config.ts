import { defineConfig } from '@playwright/test';
import { launchOptions } from './test/support/browser';

/** Timeouts are generous, since a debug build and software WebGL may share a busy machine. No test measures time. */
export default defineConfig({
  testDir: 'test/browser',
  workers: 1,
  timeout: 240_000,
  expect: { timeout: 45_000 },
  forbidOnly: true,
  reporter: 'list',
  use: {
    launchOptions: launchOptions(),
    viewport: { width: 1280, height: 720 },
    actionTimeout: 60_000,
    // Far from the zone of the tests' data, so that any use of the browser's own clock shows.
    timezoneId: 'America/Los_Angeles',
    screenshot: 'only-on-failure',
  },
});
