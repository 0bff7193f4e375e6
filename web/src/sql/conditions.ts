/** The tests that pick a question's trips. They call `trips` t, and the nodes of a trip's two ends o and d. */
import { isAllDay } from '../model/question';
import type { ClassFilter, Hours, Item, Key, Period, Question, Target } from '../model/question';
import type { Column, Schema } from '../model/schema';
import { chain, isOnRoute, routeItems } from '../model/selection';
import { anyOf, identifier, isOneOf, literal, timeLiteral } from './quote';

export type End = 'origin' | 'destination';
export const ENDS: End[] = ['origin', 'destination'];
const NODE_ALIASES = { origin: 'o', destination: 'd' };

export function zoneOf(end: End, zone: Column): string {
  return `${NODE_ALIASES[end]}.${identifier(zone.name)}`;
}

/** An outer join, so that a trip whose end is not in `nodes` stays, with no zone. */
export function joinNodes(end: End): string {
  const alias = NODE_ALIASES[end];
  return `LEFT JOIN nodes ${alias} ON t.${end} = ${alias}.node`;
}

/** Whether the question's tests need `joinNodes` for this end. */
export function testsZoneOf(end: End, question: Question): boolean {
  const otherEnd = end === 'origin' ? 'destination' : 'origin';
  return question.selection.some((item) => item.zone !== null && item.kind !== otherEnd);
}

function nodeList(nodes: Key[], schema: Schema): string {
  return `[${nodes.map((node) => literal(node, schema.nodeKind)).join(', ')}]`;
}

function follows(nodes: Key[], schema: Schema): string {
  if (nodes.length === 1) return `array_has(t.path, ${literal(nodes[0] ?? null, schema.nodeKind)})`;
  return `path_follows(t.path, ${nodeList(nodes, schema)})`;
}

function targetTest(target: Target, schema: Schema): string {
  if (isOnRoute(target, schema)) return follows(target.keys, schema);
  const { kind, zone, keys } = target;
  const [first = null, second = null] = keys;
  const endIs = (end: End, key: Key): string =>
    zone ? isOneOf(zoneOf(end, zone), zone.kind, [key]) : isOneOf(`t.${end}`, schema.nodeKind, [key]);

  if (kind === 'origin' || kind === 'destination') return endIs(kind, first);
  if (kind === 'place') return anyOf(ENDS.map((end) => endIs(end, first)));
  return `(${endIs('origin', first)} AND ${endIs('destination', second)})`;
}

function avoidanceTest(item: Item, schema: Schema): string {
  const test = targetTest(item, schema);
  if (isOnRoute(item, schema)) return `NOT ${test}`;
  // A plain NOT would also drop the trips whose end is NULL.
  const isBracketed = item.kind === 'place' || item.kind === 'pair';
  return `${isBracketed ? test : `(${test})`} IS NOT TRUE`;
}

function usageTests({ selection, combination }: Question, schema: Schema): string[] {
  const wanted = selection.filter((item) => !item.not);
  const testEach = (items: Item[]): string[] => items.map((item) => targetTest(item, schema));
  if (combination === 'any' && wanted.length > 0) return [anyOf(testEach(wanted))];

  const route = routeItems(selection, schema);
  if (combination === 'all' || route.length < 2) return testEach(wanted);

  const endTests = testEach(wanted.filter((item) => !route.includes(item)));
  if (combination === 'row') return [follows(chain(route), schema), ...endTests];
  // Gaps are allowed between the items, but not within a link.
  const linkTests = testEach(route.filter((item) => item.kind === 'link'));
  return [`path_passes(t.path, ${nodeList(chain(route), schema)})`, ...linkTests, ...endTests];
}

function periodTests({ from, to }: Period, schema: Schema): string[] {
  const tests: string[] = [];
  if (from !== null) tests.push(`t.start_time >= ${timeLiteral(from, schema.hasClock)}`);
  if (to !== null) tests.push(`t.start_time < ${timeLiteral(to, schema.hasClock)}`);
  return tests;
}

/** A trip's time at the first selected node or link, or null if the selection has none that every trip reaches. */
export function timeAtPlace(question: Question, schema: Schema): string | null {
  const route = routeItems(question.selection, schema);
  const hasAlternatives = question.combination === 'any' && question.selection.filter((item) => !item.not).length > 1;
  if (route.length === 0 || hasAlternatives) return null;
  const nodes = chain(question.combination === 'row' ? route : route.slice(0, 1));
  return `path_reached(t.path, t.times, ${nodeList(nodes, schema)})`;
}

export function hourOfTrip(question: Question, schema: Schema): string {
  const atPlace = question.hourAt === 'place' ? timeAtPlace(question, schema) : null;
  return `hour(${atPlace ?? 't.start_time'})`;
}

function hoursTest({ from, to }: Hours, hour: string): string {
  return from < to ? `${hour} BETWEEN ${from} AND ${to - 1}` : anyOf([`${hour} >= ${from}`, `${hour} < ${to}`]);
}

function classTest({ column, values }: ClassFilter): string {
  const name = identifier(column.name);
  if (column.table === 'trips') return isOneOf(`t.${name}`, column.kind, values);
  return `t.trip_id IN (SELECT c.trip_id FROM visits c WHERE ${isOneOf(`c.${name}`, column.kind, values)})`;
}

/** The tests that a trip must all pass. */
export function tripTests(question: Question, schema: Schema): string[] {
  const { selection, weekdays, hours, classes } = question;
  return [
    ...usageTests(question, schema),
    ...selection.filter((item) => item.not).map((item) => avoidanceTest(item, schema)),
    ...periodTests(question.period, schema),
    ...(weekdays.length > 0 ? [`isodow(t.start_time) IN (${weekdays.join(', ')})`] : []),
    ...(isAllDay(hours) ? [] : [hoursTest(hours, hourOfTrip(question, schema))]),
    ...classes.filter((filter) => filter.values.length > 0).map(classTest),
  ];
}
