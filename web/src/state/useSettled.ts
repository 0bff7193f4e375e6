import { useEffect, useState } from 'preact/hooks';

const TYPING_PAUSE_MS = 150;

/** The value as of the last pause in typing, so that a statement is not sent for every key. */
export function useSettled<T>(value: T): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(setSettled, TYPING_PAUSE_MS, value);
    return () => {
      clearTimeout(timer);
    };
  }, [value]);
  return settled;
}
