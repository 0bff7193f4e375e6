/** The statement of each view of the page. */
import { ALL_TRIPS } from '../model/question';
import type { Period, Question } from '../model/question';
import type { Column, Schema } from '../model/schema';
import { ENDS, hourOfTrip, zoneOf } from './conditions';
import type { End } from './conditions';
import { asKey } from './quote';
import { amountName, tallyLines } from './tally';
import type { GroupKey, Tally } from './tally';

export interface View {
  /** The stem of a download's file name. */
  name: string;
  /** What the page runs and shows. */
  sql: string;
  /** The same with no order and no limit, from which downloads are made. */
  lines: string[];
  order: string[];
  limit: number | null;
  keys: string[];
  /** What the keys are, where they are places: nodes, or the values of this column of `nodes`. */
  places: 'nodes' | Column | null;
  compared: boolean;
  /** What was asked. An answer is labelled from this, since it may outlast the page's question. */
  question: Question;
}

/** The most rows that the page asks for. Downloads have no such limit. */
const NETWORK_LIMIT = 200_000;
const PAIRS_LIMIT = 500;

interface TopRows {
  places: View['places'];
  limit: number;
}

/** The column of `nodes` whose values the view's keys are, if they are zones. */
export function zoneOfView({ places }: View): Column | null {
  return places === 'nodes' ? null : places;
}

export function orderBy(order: string[]): string[] {
  return order.length > 0 ? [`ORDER BY ${order.join(', ')}`] : [];
}

/** With `top` the largest amounts come first. Otherwise all rows come, in the order of their keys. */
function view(name: string, tally: Tally, question: Question, schema: Schema, top?: TopRows): View {
  const lines = tallyLines(tally, question, schema);
  const keys = tally.keys.map((key) => key.name);
  const compared = question.comparison !== null;
  const amount = amountName(tally, question);
  const largestFirst = compared ? `abs(${amount}) DESC` : `${amount} DESC${question.weight ? ' NULLS LAST' : ''}`;
  const order = top ? [largestFirst, ...keys] : keys;
  const limit = top ? Math.min(top.limit, schema.rowLimit) : null;
  const sql = [...lines, ...orderBy(order), ...(limit === null ? [] : [`LIMIT ${limit}`])].join('\n');
  return { name, sql, lines, order, limit, keys, places: top?.places ?? null, compared, question };
}

function tripsBy(...keys: GroupKey[]): Tally {
  return { rows: 'trips', keys, unit: 'trips' };
}

export function totalView(question: Question, schema: Schema): View {
  return view('total', tripsBy(), question, schema);
}

function endsTally(ends: End[], { zone }: Question): Tally {
  if (zone === null) return tripsBy(...ends.map((end) => ({ name: end, expression: `t.${end}` })));
  const keys = ends.map((end) => ({ name: `${end}_zone`, expression: asKey(zoneOf(end, zone), zone.kind) }));
  return { ...tripsBy(...keys), zonedEnds: ends };
}

export function endView(end: End, question: Question, schema: Schema): View {
  const top: TopRows = { places: question.zone ?? 'nodes', limit: NETWORK_LIMIT };
  return view(`${end}s`, endsTally([end], question), question, schema, top);
}

export function pairsView(question: Question, schema: Schema): View {
  const top: TopRows = { places: question.zone ?? 'nodes', limit: PAIRS_LIMIT };
  return view('origin-destination', endsTally(ENDS, question), question, schema, top);
}

const NODE: GroupKey = { name: 'node', expression: 'v.node' };
const NEXT_NODE: GroupKey = { name: 'next_node', expression: 'v.next_node' };
const NETWORK: TopRows = { places: 'nodes', limit: NETWORK_LIMIT };

export function linksView(question: Question, schema: Schema): View {
  const test = 'v.node IS NOT NULL AND v.next_node IS NOT NULL';
  const tally: Tally = { rows: 'visits', keys: [NODE, NEXT_NODE], unit: 'load', test };
  return view('links', tally, question, schema, NETWORK);
}

export function nodesView(question: Question, schema: Schema): View {
  return view('nodes', { rows: 'visits', keys: [NODE], unit: 'visits' }, question, schema, NETWORK);
}

export function profileView(question: Question, schema: Schema): View {
  return view('hours', tripsBy({ name: 'hour', expression: hourOfTrip(question, schema) }), question, schema);
}

/** Integer times may be nanoseconds, so a duration keeps only this many digits. Else each trip would have its own row. */
const DURATION_DIGITS = 4;

function shortenedDuration(): string {
  const duration = '(t.end_time - t.start_time)';
  const unit = `CAST(power(10, length(CAST(abs(${duration}) AS VARCHAR)) - ${DURATION_DIGITS}) AS BIGINT)`;
  return `CASE WHEN abs(${duration}) < ${10 ** DURATION_DIGITS} THEN ${duration} ELSE ${duration} / ${unit} * ${unit} END`;
}

/** What all the durations that `durationsView` gives as this key are under. */
export function durationAfter(key: number, { hasClock }: Schema): number {
  const droppedDigits = hasClock ? 0 : Math.max(String(key).length - DURATION_DIGITS, 0);
  return key + 10 ** droppedDigits;
}

export function durationsView(question: Question, schema: Schema): View {
  const key = schema.hasClock
    ? { name: 'minutes', expression: 'floor(epoch(t.end_time - t.start_time) / 60)' }
    : { name: 'duration', expression: shortenedDuration() };
  return view('travel-times', tripsBy(key), question, schema);
}

// The timeline is of all trips, so it is not asked for again when the question changes.
const DAY: GroupKey = { name: 'day', expression: 'CAST(t.start_time AS DATE)' };

export function dailyView(schema: Schema): View {
  return view('days', tripsBy(DAY), ALL_TRIPS, schema);
}

export function hourlyView(period: Period, schema: Schema): View {
  const tally = tripsBy(DAY, { name: 'hour', expression: 'hour(t.start_time)' });
  return view('days-and-hours', tally, { ...ALL_TRIPS, period }, schema);
}

/** Integer times in steps. They count from the first time, since division rounds negative numbers upwards. */
export function steppedView(first: bigint, step: bigint, schema: Schema): View {
  const expression = `${first} + (t.start_time - ${first}) / ${step} * ${step}`;
  return view('times', tripsBy({ name: 'from_time', expression }), ALL_TRIPS, schema);
}
