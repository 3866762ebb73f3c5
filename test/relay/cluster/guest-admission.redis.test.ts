import { relaysOn, startRedis } from '../../support/cluster.js';
import { guestAdmissionSuite } from '../guest-admission-suite.js';

guestAdmissionSuite(async (options) => {
  const [host, edge] = await relaysOn(await startRedis(), 2, options);
  return { host, edge };
});
