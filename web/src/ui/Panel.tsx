import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { csvSql, geoJsonSql } from '../sql/downloads';
import type { View } from '../sql/views';
import { useExploration } from '../state/context';
import type { Status } from '../state/useAnswer';
import { Alert } from './Alert';
import { Downloads } from './Downloads';
import { Failure } from './Failure';

interface Props {
  title: string;
  class?: string;
  /** The statement behind the panel, once it is known. */
  view: View | null;
  status: Status;
  /** Controls that go beside the title. */
  controls?: ComponentChildren;
  children: ComponentChildren;
}

/** The frame of a view: its title, its loading and error states, its SQL and its downloads. */
export function Panel({ title, class: className = '', view, status, controls, children }: Props): VNode {
  const { schema, openInEditor } = useExploration();
  const [showsSql, setShowsSql] = useState(false);
  const [downloadError, setDownloadError] = useState<string | null>(null);

  return (
    <section class={`panel ${className}`} aria-label={title} aria-busy={status.loading}>
      <header>
        <h2>{title}</h2>
        {controls}
        {view && (
          <div class="actions">
            <button
              type="button"
              class="quiet"
              aria-label={`SQL of ${title}`}
              aria-expanded={showsSql}
              onClick={() => setShowsSql(!showsSql)}
            >
              SQL
            </button>
            <Downloads
              name={view.name}
              statements={{ csv: csvSql(view, schema), geojson: geoJsonSql(view, schema) }}
              onError={setDownloadError}
            />
          </div>
        )}
      </header>
      {view && showsSql && (
        <div class="statement">
          <pre tabIndex={0}>{view.sql}</pre>
          <button type="button" onClick={() => openInEditor(view.sql)}>
            Open in the editor
          </button>
        </div>
      )}
      {downloadError !== null && <Alert>{downloadError}</Alert>}
      <Failure status={status} />
      <div class="contents">{children}</div>
    </section>
  );
}

/** Stands in for a panel's contents while it has none. */
export function Placeholder({ status }: { status: Status }): VNode | null {
  if (status.error !== null) return null;
  return <p class="placeholder">{status.loading ? 'Counting…' : 'No trips match.'}</p>;
}
