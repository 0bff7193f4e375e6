import { expect, test } from 'vitest';
import { ALL_TRIPS } from '../../src/model/question';
import type { Combination, Item, Question } from '../../src/model/question';
import { choose } from '../../src/model/selection';
import { timeAtPlace, tripTests } from '../../src/sql/conditions';
import { csvSql } from '../../src/sql/downloads';
import { linksView, pairsView } from '../../src/sql/views';
import { SCHEMA } from './fixture';

function item(...keys: string[]): Item {
  return { kind: keys.length === 1 ? 'place' : 'link', keys, zone: null, not: false };
}

function asking(combination: Combination, ...selection: Item[]): Question {
  return { ...ALL_TRIPS, combination, selection };
}

test('a flow bundle reads as a person would write it', () => {
  const question = { ...asking('all', item('3', '4')), period: { from: '2025-03-01T00:00', to: null } };
  expect(linksView(question, SCHEMA).sql).toBe(`SELECT v.node, v.next_node, count(*) AS load
FROM visits v
JOIN trips t USING (trip_id)
WHERE path_follows(t.path, [3, 4])
  AND t.start_time >= DATE '2025-03-01'
  AND v.node IS NOT NULL AND v.next_node IS NOT NULL
GROUP BY 1, 2
ORDER BY load DESC, node, next_node
LIMIT 200000`);
});

test('links that meet share their node in a row', () => {
  expect(tripTests(asking('row', item('1'), item('1', '2'), item('2', '3'), item('4')), SCHEMA)).toEqual([
    'path_follows(t.path, [1, 2, 3, 4])',
  ]);
});

test('in order, a link still has no gap', () => {
  expect(tripTests(asking('order', item('1', '2'), item('5')), SCHEMA)).toEqual([
    'path_passes(t.path, [1, 2, 5])',
    'path_follows(t.path, [1, 2])',
  ]);
});

test('choosing a selected target again changes it, and does not repeat it', () => {
  expect(choose([item('1'), item('2')], item('1'), 'exclude', SCHEMA)).toEqual([item('2'), { ...item('1'), not: true }]);
});

test('there is no one place to take the hour at, if trips use any of several', () => {
  expect(timeAtPlace(asking('all', item('1'), item('2')), SCHEMA)).toBe('path_reached(t.path, t.times, [1])');
  expect(timeAtPlace(asking('any', item('1'), item('2')), SCHEMA)).toBeNull();
});

test('a view keeps within the server’s limit on rows, and its download has no limit', () => {
  const view = pairsView(ALL_TRIPS, { ...SCHEMA, rowLimit: 7 });
  expect(view.sql).toMatch(/LIMIT 7$/);
  expect(csvSql(view, SCHEMA)).not.toContain('LIMIT');
});

test('indenting a statement leaves a line break in a name alone', () => {
  const question: Question = {
    ...ALL_TRIPS,
    weight: { name: 'a\nb', kind: 'number' },
    comparison: { kind: 'periods', b: ALL_TRIPS.period },
  };
  expect(csvSql(pairsView(question, SCHEMA), SCHEMA)).toContain('sum(t."a\nb")');
});
