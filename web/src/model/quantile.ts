/** The index of the item at which the sizes, summed in order, reach this share of their whole. It is -1 if none has a size. */
export function quantileIndex(sizes: number[], share: number): number {
  const whole = sizes.reduce((sum, size) => sum + size, 0);
  let passed = 0;
  for (const [index, size] of sizes.entries()) {
    passed += size;
    if (whole > 0 && passed >= share * whole) return index;
  }
  return -1;
}
