#!/usr/bin/env node
import { CommanderError } from 'commander';
import { describeFailure, exitCodeOf, exitCodes } from './failure.js';
import { flushMessages, print, warn } from './output.js';
import { createProgram } from './program.js';

async function main(): Promise<number> {
  let help = '';
  try {
    await createProgram((text) => (help += text)).parseAsync();
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    // Commander has already said what is wrong.
    if (error.exitCode !== 0) return exitCodes.badInput;
    await print(help);
  }
  return exitCodes.ok;
}

const exitCode = await main().catch((error: unknown) => {
  warn(describeFailure(error));
  return exitCodeOf(error);
});
await flushMessages();
// Commands await what they print. Only an interrupted `watch` can still be stuck on its reader.
process.exit(exitCode);
