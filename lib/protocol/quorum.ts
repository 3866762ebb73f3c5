export function majority(size: number): number {
  return Math.floor(size / 2) + 1;
}
