import { InvalidArgumentError, program } from 'commander';

function parse(text) {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number above 0.');
}

/** Reads a script's flags, from a table of name: [default, help]. */
export function wholeNumbers(flags) {
  for (const [name, [fallback, help]] of Object.entries(flags))
    program.option(`--${name} <n>`, help, parse, fallback);
  return program.parse().opts();
}
