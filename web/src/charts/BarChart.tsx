import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type uPlot from 'uplot';
import 'uplot/dist/uPlot.min.css';
import { createPlot, toData } from './plot';
import type { Bars } from './plot';

interface Props {
  bars: Bars;
  /** What the chart shows, for those who cannot see it. */
  label: string;
  /** The text for a bar under the pointer. */
  describe: (bar: number) => string | undefined;
}

export function BarChart({ bars, label, describe }: Props): VNode {
  const parent = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const current = useRef(bars);
  const [hovered, setHovered] = useState<number | null>(null);
  const seriesCount = bars.series.length;

  useLayoutEffect(() => {
    current.current = bars;
    if (plot.current?.series.length === 1 + bars.series.length) plot.current.setData(toData(bars));
  }, [bars]);

  useLayoutEffect(() => {
    const element = parent.current;
    if (!element) return;
    const created = createPlot(element, () => current.current, setHovered);
    const observer = new ResizeObserver(() => {
      if (element.clientWidth > 0) created.setSize({ width: element.clientWidth, height: element.clientHeight });
    });
    observer.observe(element);
    plot.current = created;
    return () => {
      observer.disconnect();
      created.destroy();
    };
  }, [seriesCount]);

  const readout = hovered === null ? undefined : describe(hovered);
  return (
    <div class="chart">
      <div class="plot" ref={parent} role="img" aria-label={label} />
      {readout !== undefined && <div class="readout">{readout}</div>}
    </div>
  );
}
