import { describe } from 'vitest';
import { relaysOn, startRedis } from '../../support/cluster.js';
import { hubSuite } from '../hub-suite.js';

describe('three relays on one Redis', () =>
  hubSuite(async (options) => relaysOn(await startRedis(), 3, options)));
