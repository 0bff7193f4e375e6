import { defineConfig } from 'vitest/config';

/** The server embeds exactly the files that are named here, with `index.html` and `icon.svg`. */
export default defineConfig({
  base: './',
  build: {
    target: 'es2023',
    // Cargo may be reading the files meanwhile.
    emptyOutDir: false,
    modulePreload: false,
    cssCodeSplit: false,
    chunkSizeWarningLimit: 2000,
    license: { fileName: 'licenses.txt' },
    rolldownOptions: {
      output: { codeSplitting: false, entryFileNames: 'explorer.js', assetFileNames: 'explorer[extname]' },
    },
  },
  test: { include: ['test/unit/*.test.ts'] },
});
