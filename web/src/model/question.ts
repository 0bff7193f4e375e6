/** Everything that the user has asked of the index. Each view is a function of this and of the schema. */
import type { ClassColumn, Column } from './schema';

/** A node, a zone or a class. It is text, so that a 64-bit id keeps its digits, or null for SQL's NULL. */
export type Key = string | null;

/** Something that can be selected. A `link` and a `pair` of ends have two keys, and the others one. */
export interface Target {
  kind: 'place' | 'origin' | 'destination' | 'link' | 'pair';
  keys: Key[];
  /** The column of `nodes` whose values the keys are, or null if they are nodes. */
  zone: Column | null;
}

export interface Item extends Target {
  /** Whether trips must avoid the target. */
  not: boolean;
}

export const COMBINATIONS = ['all', 'any', 'order', 'row'] as const;
export type Combination = (typeof COMBINATIONS)[number];

/** Half-open bounds on a trip's start: `2025-03-01T07:00` on the index's own clock, or integers. */
export interface Period {
  from: string | null;
  to: string | null;
}

/** Half-open hours of the day. They run through midnight unless `from` is less than `to`. */
export interface Hours {
  from: number;
  to: number;
}

export interface ClassFilter {
  column: ClassColumn;
  /** With none, every trip passes. */
  values: Key[];
}

/** Period A is the question's own period. */
export type Comparison = { kind: 'periods'; b: Period } | { kind: 'classes'; column: ClassColumn; a: Key; b: Key };

export interface Question {
  selection: Item[];
  combination: Combination;
  period: Period;
  /** ISO weekdays, with Monday as 1. With none, every trip passes. */
  weekdays: number[];
  hours: Hours;
  classes: ClassFilter[];
  weight: Column | null;
  zone: Column | null;
  comparison: Comparison | null;
  /** Where a trip's hour is taken, both for `hours` and for the profile over the day. */
  hourAt: 'start' | 'place';
  /** Whether the map follows the routes, or joins each trip's ends. */
  drawing: 'routes' | 'ends';
}

export const HOURS_A_DAY = 24;
export const ALL_DAY: Hours = { from: 0, to: HOURS_A_DAY };
export const ALL_TIME: Period = { from: null, to: null };

export const NO_FILTERS = { period: ALL_TIME, weekdays: [], hours: ALL_DAY, classes: [] } satisfies Partial<Question>;

export const ALL_TRIPS: Question = {
  ...NO_FILTERS,
  selection: [],
  combination: 'all',
  weight: null,
  zone: null,
  comparison: null,
  hourAt: 'start',
  drawing: 'routes',
};

export function isAllDay(hours: Hours): boolean {
  return hours.from === ALL_DAY.from && hours.to === ALL_DAY.to;
}

export function isBounded(period: Period): boolean {
  return period.from !== null || period.to !== null;
}

export function isFiltered(question: Question): boolean {
  const { period, weekdays, hours, classes, comparison } = question;
  const hasPeriod = isBounded(period) && comparison?.kind !== 'periods';
  return hasPeriod || weekdays.length > 0 || !isAllDay(hours) || classes.length > 0;
}

/** The two plain questions, A and B, that a comparison stands for. */
export function sidesOf(question: Question, comparison: Comparison): [Question, Question] {
  const plain = { ...question, comparison: null };
  if (comparison.kind === 'periods') return [plain, { ...plain, period: comparison.b }];
  const withClass = (value: Key): Question => ({
    ...plain,
    classes: [...question.classes, { column: comparison.column, values: [value] }],
  });
  return [withClass(comparison.a), withClass(comparison.b)];
}
