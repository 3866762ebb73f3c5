// Checks of the arguments that a program passes.
import { SnaproomError } from './errors.js';

export type Rules = Record<string, [expected: string, accepts: (value: never) => boolean]>;

export function invalidOption(message: string): SnaproomError {
  return new SnaproomError('INVALID_OPTION', message);
}

// An unknown option is refused: ignoring it would let a caller believe in something that is not happening.
export function checkOptions(options: unknown, rules: Rules): void {
  if (typeof options !== 'object' || options === null) throw invalidOption('The options must be an object.');
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(rules, name)) {
      throw invalidOption(`There is no option "${name}". The options are ${Object.keys(rules).join(', ')}.`);
    }
    const [expected, accepts] = rules[name];
    if (!accepts(value as never)) throw invalidOption(`The option ${name} must be ${expected}.`);
  }
}

/** Whether a call of it would return before its body has run to the end: it is async, or a generator. */
export function isAsync(fn: unknown): boolean {
  return /Async|Generator/.test(Object.prototype.toString.call(fn));
}

export function checkCallback(fn: unknown): void {
  if (typeof fn !== 'function') throw invalidOption('The callback must be a function.');
}
