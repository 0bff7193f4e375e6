import type { VNode } from 'preact';
import type { Grid } from '../data/grid';

export function ResultGrid({ grid }: { grid: Grid }): VNode {
  return (
    <div class="scrolls" tabIndex={0}>
      <table class="grid" aria-label="Result">
        <thead>
          <tr>
            {grid.columns.map((name, index) => (
              <th key={index} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {grid.rows.map((row, rowIndex) => (
            <tr key={rowIndex}>
              {row.map((cell, index) => (
                <td key={index}>{cell ?? <i>NULL</i>}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
