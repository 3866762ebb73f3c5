/** What a snapshot algorithm lets an observer see: for the simulator's checks, transcripts and diagrams. */
export type Milestone<View> =
  /** `maxTag` rose. */
  | { type: 'tag'; tag: number }
  /** A lattice operation began. */
  | { type: 'lattice'; tag: number }
  /** A lattice operation was good. The room's node, which may have borrowed the view, gives no tag. */
  | { type: 'good'; tag?: number; view: View }
  /** An update or a scan has its view. */
  | { type: 'view'; tag: number; view: View; borrowed: boolean };

export type Observer<View> = (milestone: Milestone<View>) => void;
