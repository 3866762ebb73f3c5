/** A transaction waits while an older peer is in the room, and only its timeout tells the user so. */
export const USER_WAITS = { timeoutMs: 10_000 };
