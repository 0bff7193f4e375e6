import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf } from '../data/client';
import { useExploration } from '../state/context';

const FORMATS = [
  ['csv', 'CSV'],
  ['geojson', 'GeoJSON'],
] as const;
type FileFormat = (typeof FORMATS)[number][0];

/** Long enough for the browser to have read the file from the page's memory. */
const KEEP_FILE_MS = 60_000;

function save(contents: Blob, fileName: string): void {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(contents);
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_FILE_MS);
}

interface Props {
  name: string;
  /** A format with no statement has no button. */
  statements: Record<FileFormat, string | null>;
  /** Told of a failure, and given null when a download begins. */
  onError: (message: string | null) => void;
}

/** Buttons that have the server write a statement's result as a file. */
export function Downloads({ name, statements, onError }: Props): VNode {
  const { client } = useExploration();
  const [underWay, setUnderWay] = useState<FileFormat | null>(null);

  const download = async (format: FileFormat, sql: string): Promise<void> => {
    if (underWay !== null) return;
    onError(null);
    setUnderWay(format);
    try {
      const response = await client.sql(sql, format);
      save(await response.blob(), `${name}.${format}`);
    } catch (error) {
      onError(`The download failed. ${messageOf(error)}`);
    }
    setUnderWay(null);
  };

  return (
    <>
      {FORMATS.map(([format, text]) => {
        const sql = statements[format];
        return (
          sql !== null && (
            <button
              key={format}
              type="button"
              class="quiet"
              aria-label={`Download ${name} as ${text}`}
              aria-disabled={underWay !== null}
              onClick={() => void download(format, sql)}
            >
              {underWay === format ? 'Saving…' : text}
            </button>
          )
        );
      })}
    </>
  );
}
