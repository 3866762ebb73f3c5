const words = (list: string) => list.split(' ');

const MOODS = words('amber brisk calm dusky early gentle hazy lucky mellow quiet rosy sunny tidy vivid');
const PLACES = words('attic cabin canyon garden grove harbour island lagoon meadow orchard porch studio');
const ANIMALS = words(
  'Badger Bison Crane Dolphin Falcon Fox Gecko Heron Ibis Jackal Koala Lynx Marten Newt Otter Panda ' +
    'Puffin Quokka Raven Seal Tapir Vole Walrus Wren Yak Zebra',
);
// No 0, 1, i, l or o, which are misread when a link is typed into a phone.
const SUFFIX_CHARACTERS = [...'23456789abcdefghjkmnpqrstuvwxyz'];

export function pick<T>(choices: readonly T[]): T {
  const [random] = crypto.getRandomValues(new Uint32Array(1));
  return choices[random % choices.length];
}

export function inventRoomName(): string {
  const suffix = Array.from({ length: 4 }, () => pick(SUFFIX_CHARACTERS)).join('');
  return `${pick(MOODS)}-${pick(PLACES)}-${suffix}`;
}

export function inventPersonName(): string {
  return pick(ANIMALS);
}
