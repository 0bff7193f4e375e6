export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}

export function summary(milliseconds: number[]): string {
  return `median ${median(milliseconds).toFixed(1)} ms, worst ${Math.max(...milliseconds).toFixed(1)} ms, of ${milliseconds.length}`;
}
