/** Bar charts with uPlot. Only numbers and axis labels reach it, and it draws those on a canvas. */
import uPlot from 'uplot';
import { shortText } from '../ui/format';
import { css, GRID, MUTED } from '../ui/palette';
import type { Rgb } from '../ui/palette';
import type { Tick } from './ticks';

export interface Band {
  from: number;
  to: number;
  colour: Rgb;
  label: string;
}

export interface Bars {
  /** Where each bar begins, in order. */
  starts: number[];
  step: number;
  /** One series, or two that stand side by side. */
  series: { heights: number[]; colour: string }[];
  ticks: (min: number, max: number, most: number) => Tick[];
  /** The room that a label of the axis needs, in pixels. */
  tickSpace: number;
  bands?: Band[];
  /** Told of a range that was dragged over. */
  onBrush?: (from: number, to: number, withShift: boolean) => void;
}

/** Sizes are in pixels. The padding is from the top, clockwise, and leaves room for labels that overhang. */
const PADDING: uPlot.Padding = [12, 26, 0, 0];
const X_AXIS = { size: 22, gap: 6 };
const Y_AXIS = { size: 40, space: 22 };
const FONT = '11px system-ui, sans-serif';
const AXIS = { stroke: css(MUTED), font: FONT, ticks: { show: false }, gap: 3 };
const BAND_OPACITY = 0.16;
const BAR_SHARE = 0.86;
/** With more bars than this, gaps between them would shimmer. */
const MOST_SPACED_BARS = 100;

export function toData({ starts, step, series }: Bars): uPlot.AlignedData {
  // uPlot takes the bars' width from the closest two, so an empty bar follows the last.
  const centres = [...starts, (starts.at(-1) ?? 0) + step].map((start) => start + step / 2);
  return [centres, ...series.map(({ heights }) => [...heights, 0])];
}

function drawBands(plot: uPlot, bands: Band[]): void {
  const { ctx, bbox } = plot;
  const toPixel = (value: number): number =>
    Math.min(Math.max(plot.valToPos(value, 'x', true), bbox.left), bbox.left + bbox.width);
  ctx.save();
  ctx.font = `bold ${11 * devicePixelRatio}px system-ui, sans-serif`;
  ctx.textAlign = 'left';
  ctx.textBaseline = 'top';
  for (const { from, to, colour, label } of bands) {
    const [left, right] = [toPixel(from), toPixel(to)];
    if (right <= left) continue;
    ctx.fillStyle = css(colour, BAND_OPACITY);
    ctx.fillRect(left, 0, right - left, bbox.top + bbox.height);
    ctx.fillStyle = css(colour);
    for (const edge of [left, right]) ctx.fillRect(edge, 0, devicePixelRatio, bbox.top + bbox.height);
    ctx.fillText(label, left + 4 * devicePixelRatio, 0);
  }
  ctx.restore();
}

function barSeries(current: () => Bars, index: number): uPlot.Series {
  const paths: uPlot.Series.PathBuilder = (...shown) => {
    const { series, starts } = current();
    const share = (starts.length > MOST_SPACED_BARS ? 1 : BAR_SHARE) / series.length;
    const side = index === 0 ? -1 : 1;
    return uPlot.paths.bars?.({ size: [share, Infinity, 1], align: series.length === 1 ? 0 : side })(...shown) ?? null;
  };
  return { paths, width: 0, fill: () => current().series[index]?.colour ?? '', points: { show: false } };
}

/** The plot asks for the current bars whenever it draws. Only their number of series must stay the same. */
export function createPlot(parent: HTMLElement, current: () => Bars, onHover: (bar: number | null) => void): uPlot {
  const xRange = (): [number, number] => {
    const { starts, step } = current();
    return [starts[0] ?? 0, (starts.at(-1) ?? 0) + step];
  };
  const ticks = (plot: uPlot): Tick[] => current().ticks(...xRange(), Math.max(plot.width / current().tickSpace, 2));
  const brush = (plot: uPlot): void => {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    const withShift = plot.cursor.event?.shiftKey ?? false;
    if (width > 0) current().onBrush?.(plot.posToVal(left, 'x'), plot.posToVal(left + width, 'x'), withShift);
  };

  const options: uPlot.Options = {
    width: parent.clientWidth,
    height: parent.clientHeight,
    padding: PADDING,
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: current().onBrush !== undefined, setScale: false } },
    scales: {
      x: { time: false, range: xRange },
      y: { range: (_, min, max) => [Math.min(min, 0), max > 0 ? max : 1] },
    },
    axes: [
      {
        ...AXIS,
        ...X_AXIS,
        grid: { show: false },
        splits: (plot) => ticks(plot).map((tick) => tick.position),
        values: (plot) => ticks(plot).map((tick) => tick.text),
      },
      { ...AXIS, ...Y_AXIS, grid: { stroke: css(GRID), width: 1 }, values: (_, splits) => splits.map(shortText) },
    ],
    series: [{}, ...current().series.map((_, index) => barSeries(current, index))],
    hooks: {
      draw: [(plot) => drawBands(plot, current().bands ?? [])],
      setCursor: [(plot) => onHover(plot.cursor.idx ?? null)],
      setSelect: [brush],
    },
  };
  return new uPlot(options, toData(current()), parent);
}
