import { describe } from 'vitest';
import { startRelay } from '../support/rooms.js';
import { hubSuite } from './hub-suite.js';

describe('one relay', () => hubSuite(async (options) => Array(3).fill(await startRelay(options))));
