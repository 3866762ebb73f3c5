// `npm run test:vite`. It installs a whole toolchain, which is too slow for `npm test`.
import base from '../../vitest.config.js';

export default { test: { ...base.test, include: ['test/vite/*.check.ts'] } };
