import { describe, expect, test, vi } from 'vitest';
import { Bursts, LONGEST_WAIT_MS } from '../../src/data/bursts';
import { AnswerCache } from '../../src/data/cache';
import type { Request } from '../../src/data/cache';
import { Client } from '../../src/data/client';
import { readGrid } from '../../src/data/grid';
import { bulkOf, withoutStrays } from '../../src/data/timeline';
import type { Timeline } from '../../src/data/timeline';
import { DAY_SECONDS } from '../../src/model/clock';

describe('the cache', () => {
  function setUp(answer: () => Promise<number>): { cache: AnswerCache; request: Request<number>; signals: AbortSignal[] } {
    const signals: AbortSignal[] = [];
    const load = (_: Client, signal: AbortSignal): Promise<number> => {
      signals.push(signal);
      return answer();
    };
    return { cache: new AnswerCache(new Client('', () => undefined)), request: { key: 'k', load }, signals };
  }

  test('cancels a shared request when its last user goes, and not before', async () => {
    const { cache, request, signals } = setUp(() => new Promise(() => undefined));
    const leases = [cache.lease(request), cache.lease(request)];
    const aborted = [];
    for (const lease of leases) {
      lease.release();
      await Promise.resolve();
      aborted.push(signals.map((signal) => signal.aborted));
    }
    expect(aborted).toEqual([[false], [true]]);
    cache.lease(request);
    expect(signals).toHaveLength(2);
  });

  test('keeps an answer, but not a failure', async () => {
    const outcomes = [() => Promise.reject(new Error('down')), () => Promise.resolve(7)];
    const { cache, request, signals } = setUp(() => outcomes.shift()?.() ?? Promise.resolve(0));
    await expect(cache.lease(request).answer).rejects.toThrow('down');
    expect([await cache.lease(request).answer, await cache.lease(request).answer]).toEqual([7, 7]);
    expect(signals).toHaveLength(2);
  });
});

test('an answer waits for those that were asked with it, but not for long', async () => {
  vi.useFakeTimers();
  const bursts = new Bursts();
  const given: string[] = [];
  const ask = (name: string, milliseconds: number): void => {
    void bursts.join(new Promise((resolve) => setTimeout(resolve, milliseconds))).then(() => given.push(name));
  };
  ask('quick', 1);
  ask('slow', 10 * LONGEST_WAIT_MS);
  await vi.advanceTimersByTimeAsync(10);
  ask('apart', 1);
  await vi.advanceTimersByTimeAsync(10);
  expect(given).toEqual(['apart']);
  await vi.advanceTimersByTimeAsync(LONGEST_WAIT_MS);
  expect(given).toEqual(['apart', 'quick']);
  vi.useRealTimers();
});

test('a grid keeps digits, the order of columns, and nested values', () => {
  const row = '{"b":9007199254740993,"1":"a\\",}:","c":[1,{"x":null}],"d":null}';
  expect(readGrid(`[${row},${row},${row}]\n`, 2)).toEqual({
    columns: ['b', '1', 'c', 'd'],
    rows: Array(2).fill(['9007199254740993', 'a",}:', '[1,{"x":null}]', null]),
    rowCount: 3,
  });
  expect(readGrid('[]', 2).rowCount).toBe(0);
});

test('only a few trips far from the rest are strays', () => {
  const kept = (...days: [number, number][]): number[] =>
    withoutStrays(days.map(([day, trips]) => ({ position: day * DAY_SECONDS, trips }))).map(
      (bar) => bar.position / DAY_SECONDS,
    );
  expect(kept([-5000, 1], [0, 1], [1, 900], [2, 900], [5, 1], [4000, 1])).toEqual([0, 1, 2, 5]);
  expect(kept([-5000, 100], [1, 900])).toEqual([-5000, 1]);
  expect(kept()).toEqual([]);
});

test('the bulk of a timeline leaves out thin tails', () => {
  const bars = [1, 0, 900, 900, 2].map((trips, index) => ({ position: 10 * index, trips }));
  expect(bulkOf({ bars, step: 10 } as Timeline)).toEqual([20, 40]);
  expect(bulkOf({ bars: [], step: 10 } as unknown as Timeline)).toBeNull();
});
