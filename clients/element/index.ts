import { define } from './element.js';

export { SnapRoomElement } from './element.js';

define();
