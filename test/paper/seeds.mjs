export const ALGORITHMS = ['ela', 'classifier', 'ac-aso', 'state-machine', 'ts-aso', 'ts-aso-ela', 'room'];

const SIZES = [3, 5, 3, 4, 5, 3, 7, 5, 6, 2, 1];
const DELAYS = ['adversarial', 'random', 'adversarial', 'adversarial', 'unit', 'adversarial', 'random'];

/** The options of one run of a campaign. The lists' lengths share no factor, so every mixture comes up. */
export function optionsOf(algorithm, seed) {
  const nodes = SIZES[seed % SIZES.length];
  const crashes = Math.floor(seed / 77) % Math.ceil(nodes / 2);
  return { algorithm, nodes, crashes, seed, delays: DELAYS[seed % DELAYS.length] };
}

/** The flags of `snaproom sim` that replay it. */
export function flagsOf(options) {
  return Object.entries(options)
    .map(([name, value]) => `--${name} ${value}`)
    .join(' ');
}
