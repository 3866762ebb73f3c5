/** What a room's epochs need of its guests. */
export interface GuestList {
  readonly size: number;
  /** An epoch is being prepared. Gives the ids of the guests whose ephemeral entries it keeps. */
  prepared(sequenced: boolean): string[];
  /** Its base is not just what a whole seat holds, so it may lack departures, or have entries that were removed. */
  baseIsNew(): void;
  opened(sequenced: boolean): void;
  /** A member has come with this id. Gives false if a newer guest has it, and closes an older one. */
  yieldId(id: string, ticket: number): boolean;
}
