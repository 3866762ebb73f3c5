// `npm run test:long`: the suites that install whole toolchains or start several chaos runs.
import base from '../vitest.config.js';

export default { test: { ...base.test, include: ['test/**/*.long.ts'] } };
