// A component that uses every hook. The server renders it, and so do the pages.
import { createElement } from 'react';
import {
  useCurrent,
  useError,
  useMembers,
  useRoom,
  useSlots,
  useStatus,
} from '../../../clients/react/index.js';

export function Everything() {
  const room = useRoom();
  const seen = {
    id: room?.id ?? null,
    status: useStatus(),
    members: useMembers(),
    slots: Object.fromEntries(useSlots()),
    count: useCurrent(room?.counter('count')) ?? null,
    error: useError()?.code ?? null,
  };
  return createElement('output', null, JSON.stringify(seen));
}

export const BEFORE_JOINING = {
  id: null,
  status: 'connecting',
  members: [],
  slots: {},
  count: null,
  error: null,
};
