// `npm run test:long`: the suites that would take `npm test` past ten minutes.
import base from '../vitest.config.js';

export default { test: { ...base.test, include: ['test/**/*.long.ts'] } };
