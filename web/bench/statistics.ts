function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}

export function summary(milliseconds: number[]): string {
  const [middle, worst] = [median(milliseconds), Math.max(...milliseconds)];
  return `median ${middle.toFixed(1)} ms, worst ${worst.toFixed(1)} ms, of ${milliseconds.length}`;
}
