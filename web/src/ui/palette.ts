/** The colours of what is drawn on a canvas. Blue and orange stay apart under each common colour blindness. */

export type Rgb = [number, number, number];

/** Amounts, and side A. `styles/base.css` has the same as `--a`. */
export const BLUE: Rgb = [33, 102, 172];
/** Side B, and `--b`. */
export const ORANGE: Rgb = [217, 115, 13];
export const PALE_BLUE: Rgb = [152, 196, 232];
export const DEEP_BLUE: Rgb = [10, 62, 130];
export const INK: Rgb = [22, 28, 36];
export const MUTED: Rgb = [92, 103, 116];
export const GREY: Rgb = [205, 210, 216];
export const PALE_GREY: Rgb = [229, 232, 235];
export const GRID: Rgb = [233, 236, 240];
export const WHITE: Rgb = [255, 255, 255];

export function css(colour: Rgb, opacity = 1): string {
  return `rgba(${colour.join(', ')}, ${opacity})`;
}

export function mix(from: Rgb, to: Rgb, share: number): Rgb {
  const channel = (index: 0 | 1 | 2): number => Math.round(from[index] + (to[index] - from[index]) * share);
  return [channel(0), channel(1), channel(2)];
}

/** The colour of B less A: that of the side which has more. */
export function differenceColour(difference: number): Rgb {
  if (difference === 0) return GREY;
  return difference > 0 ? ORANGE : BLUE;
}
