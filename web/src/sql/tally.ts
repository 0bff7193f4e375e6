/**
 * The one form of statement behind every view: a question's trips, or their visits, added up by some keys.
 *
 * Statements are lists of lines until they are sent, so that indenting one cannot change a name that has a line break.
 */
import { sidesOf } from '../model/question';
import type { Question } from '../model/question';
import type { Schema } from '../model/schema';
import { ENDS, joinNodes, testsZoneOf, tripTests } from './conditions';
import type { End } from './conditions';
import { identifier } from './quote';

export interface GroupKey {
  name: string;
  expression: string;
}

export interface Tally {
  /** What is added up. Keys may use t, and for visits only v. */
  rows: 'trips' | 'visits';
  keys: GroupKey[];
  /** The name of the count. */
  unit: 'trips' | 'visits' | 'load';
  /** The ends whose zones the keys use. */
  zonedEnds?: End[];
  /** A test of the rows, beyond the question's. */
  test?: string;
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}

function where(tests: string[]): string[] {
  return tests.map((test, index) => `${index === 0 ? 'WHERE' : '  AND'} ${test}`);
}

/** The FROM and WHERE clauses. */
function source(tally: Tally, question: Question, schema: Schema): string[] {
  const tests = tripTests(question, schema);
  const ownTests = tally.test === undefined ? [] : [tally.test];
  const joins = ENDS.filter((end) => testsZoneOf(end, question) || tally.zonedEnds?.includes(end)).map(joinNodes);
  const filter = where([...tests, ...ownTests]);

  if (tally.rows === 'trips') return ['FROM trips t', ...joins, ...filter];
  if (tests.length === 0 && question.weight === null) return ['FROM visits v', ...filter];
  if (schema.uniqueIds) return ['FROM visits v', 'JOIN trips t USING (trip_id)', ...joins, ...filter];

  // A join on repeated ids would mix trips up, so the visits are taken from each trip's own path.
  const weight = question.weight ? `, t.${identifier(question.weight.name)} AS weight` : '';
  const select = `SELECT unnest(t.path) AS node, unnest(array_pop_front(t.path)) AS next_node${weight}`;
  return ['FROM (', ...indent([select, 'FROM trips t', ...joins, ...where(tests)]), ') v', ...where(ownTests)];
}

function aggregate(tally: Tally, { weight }: Question, schema: Schema): string {
  if (weight === null) return 'count(*)';
  const isUnnested = tally.rows === 'visits' && !schema.uniqueIds;
  return isUnnested ? 'sum(v.weight)' : `sum(t.${identifier(weight.name)})`;
}

function groupBy(tally: Tally): string[] {
  return tally.keys.length > 0 ? [`GROUP BY ${tally.keys.map((_, index) => index + 1).join(', ')}`] : [];
}

function grouped(tally: Tally, question: Question, schema: Schema, amounts: string): string[] {
  const keys = tally.keys.map(({ name, expression }) =>
    expression.endsWith(`.${name}`) ? expression : `${expression} AS ${name}`,
  );
  return [`SELECT ${[...keys, amounts].join(', ')}`, ...source(tally, question, schema), ...groupBy(tally)];
}

/** The name of the statement's last column. */
export function amountName(tally: Tally, question: Question): string {
  if (question.comparison) return 'difference';
  return question.weight ? `weighted_${tally.unit}` : tally.unit;
}

/** A statement, with no order, of the keys and then the amount. A comparison has `a`, `b` and `difference` instead. */
export function tallyLines(tally: Tally, question: Question, schema: Schema): string[] {
  const amount = aggregate(tally, question, schema);
  if (question.comparison === null) {
    return grouped(tally, question, schema, `${amount} AS ${amountName(tally, question)}`);
  }
  // Each side is counted alone, because a FILTER can hold no subquery, and the periods may overlap.
  const [a, b] = sidesOf(question, question.comparison);
  const sideAmount = question.weight ? `coalesce(${amount}, 0)` : amount;
  const columns = [...tally.keys.map((key) => key.name), 'sum(a) AS a', 'sum(b) AS b', 'sum(b) - sum(a) AS difference'];
  return [
    `SELECT ${columns.join(', ')}`,
    'FROM (',
    ...indent(grouped(tally, a, schema, `${sideAmount} AS a, 0 AS b`)),
    '  UNION ALL',
    ...indent(grouped(tally, b, schema, `0 AS a, ${sideAmount} AS b`)),
    ') sides',
    ...groupBy(tally),
  ];
}
