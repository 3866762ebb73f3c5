import { SnaproomError } from '../../lib/common/errors.js';
import { type Greeting, SEQUENCER_REVISION } from '../../lib/wire/frames.js';

/** For a relay that takes only peers with a sequencer. Every release gives up for good at this code. */
export function checkIsUpToDate({ revision }: Greeting): void {
  if (revision >= SEQUENCER_REVISION) return;
  throw new SnaproomError(
    'WRONG_VERSION',
    'The relay refuses this version of snaproom as outdated. Reload the page, or upgrade snaproom.',
  );
}
