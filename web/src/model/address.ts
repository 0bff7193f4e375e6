/**
 * A question as the parameters of a URL's fragment.
 *
 * Anyone can write a link, so reading one keeps only columns that the schema has, and values that fit their types.
 */
import { isBound, isDate, isInteger } from './clock';
import { ALL_DAY, COMBINATIONS, HOURS_A_DAY, isAllDay } from './question';
import type { ClassFilter, Comparison, Hours, Item, Key, Period, Question } from './question';
import type { ClassColumn, Column, Kind, Schema } from './schema';
import { isSelectable } from './selection';

const PARAMETERS = [
  ...['select', 'combine', 'from', 'to', 'days', 'hours', 'class', 'weight', 'zone'],
  ...['compare', 'b_from', 'b_to', 'hour_at', 'draw'],
];
/** These are never written, and mean the same as leaving their parameter out. */
const DEFAULTS: Partial<Record<string, string>> = { combine: 'all', hours: '0-24', hour_at: 'start', draw: 'routes' };
const KEY_COUNTS = { place: 1, origin: 1, destination: 1, link: 2, pair: 2 };
const KINDS = Object.keys(KEY_COUNTS) as Item['kind'][];
const WEEKDAYS = [1, 2, 3, 4, 5, 6, 7];

type Fields = Partial<Record<string, unknown>>;

function readFields(text: string): Fields {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? value : {};
  } catch {
    return {};
  }
}

function isKey(value: unknown, kind: Kind): value is Key {
  if (typeof value !== 'string') return value === null;
  if (kind === 'integer') return isInteger(value);
  if (kind === 'boolean') return value === 'true' || value === 'false';
  return kind !== 'date' || isDate(value);
}

function areKeys(value: unknown, kind: Kind): value is Key[] {
  return Array.isArray(value) && value.every((key) => isKey(key, kind));
}

function findColumn(columns: Column[], name: unknown): Column | null {
  return columns.find((column) => column.name === name) ?? null;
}

function readItem(text: string, schema: Schema): Item[] {
  const fields = readFields(text);
  const kind = KINDS.find((name) => name in fields);
  const zone = findColumn(schema.zones, fields.zone);
  if (kind === undefined || (zone === null && 'zone' in fields)) return [];
  const keys = fields[kind];
  if (!areKeys(keys, zone?.kind ?? schema.nodeKind) || keys.length !== KEY_COUNTS[kind]) return [];
  const item = { kind, keys, zone, not: fields.not === true };
  return isSelectable(item, schema) ? [item] : [];
}

function writeItem(item: Item): string {
  return JSON.stringify({ [item.kind]: item.keys, zone: item.zone?.name, not: item.not || undefined });
}

function readClass(text: string, schema: Schema): ClassFilter[] {
  const fields = readFields(text);
  const column = schema.classes.find(({ table, name }) => fields[table] === name);
  return column && areKeys(fields.is, column.kind) ? [{ column, values: fields.is }] : [];
}

function writeClass(column: ClassColumn, values: Key[]): string {
  return JSON.stringify({ [column.table]: column.name, is: values });
}

function readPeriod(parameters: URLSearchParams, prefix: string, schema: Schema): Period {
  const bound = (name: string): string | null => {
    const text = parameters.get(prefix + name);
    return text !== null && isBound(text, schema.hasClock) ? text : null;
  };
  return { from: bound('from'), to: bound('to') };
}

function readWeekdays(text: string): number[] {
  return /^[1-7]+$/.test(text) ? WEEKDAYS.filter((day) => text.includes(String(day))) : [];
}

function readHours(text: string): Hours {
  const match = /^(\d\d?)-(\d\d?)$/.exec(text);
  const hours = { from: Number(match?.[1]), to: Number(match?.[2]) };
  return hours.from < HOURS_A_DAY && hours.to >= 1 && hours.to <= HOURS_A_DAY ? hours : ALL_DAY;
}

function readComparison(parameters: URLSearchParams, schema: Schema): Comparison | null {
  const text = parameters.get('compare') ?? '';
  if (text === 'periods') return { kind: 'periods', b: readPeriod(parameters, 'b_', schema) };
  const [filter] = readClass(text, schema);
  const [a, b] = filter?.values ?? [];
  return filter && a !== undefined && b !== undefined ? { kind: 'classes', column: filter.column, a, b } : null;
}

export function readQuestion(parameters: URLSearchParams, schema: Schema): Question {
  const clockText = (name: string): string => (schema.hasClock ? (parameters.get(name) ?? '') : '');
  return {
    selection: parameters.getAll('select').flatMap((text) => readItem(text, schema)),
    combination: COMBINATIONS.find((name) => name === parameters.get('combine')) ?? 'all',
    period: readPeriod(parameters, '', schema),
    weekdays: readWeekdays(clockText('days')),
    hours: readHours(clockText('hours')),
    classes: parameters.getAll('class').flatMap((text) => readClass(text, schema)),
    weight: findColumn(schema.weights, parameters.get('weight')),
    zone: findColumn(schema.zones, parameters.get('zone')),
    comparison: readComparison(parameters, schema),
    hourAt: parameters.get('hour_at') === 'place' ? 'place' : 'start',
    drawing: parameters.get('draw') === 'ends' ? 'ends' : 'routes',
  };
}

/** The parameters with this question in place of the one that they had. Defaults are left out. */
export function writeQuestion(previous: URLSearchParams, question: Question): URLSearchParams {
  const parameters = new URLSearchParams(previous);
  for (const name of PARAMETERS) parameters.delete(name);
  const add = (name: string, value: string | null | undefined): void => {
    if (value) parameters.append(name, value);
  };
  const { comparison, hours } = question;

  for (const item of question.selection) add('select', writeItem(item));
  if (question.combination !== 'all') add('combine', question.combination);
  add('from', question.period.from);
  add('to', question.period.to);
  add('days', question.weekdays.join(''));
  if (!isAllDay(hours)) add('hours', `${hours.from}-${hours.to}`);
  for (const { column, values } of question.classes) add('class', writeClass(column, values));
  add('weight', question.weight?.name);
  add('zone', question.zone?.name);
  if (comparison?.kind === 'classes') add('compare', writeClass(comparison.column, [comparison.a, comparison.b]));
  if (comparison?.kind === 'periods') {
    add('compare', 'periods');
    add('b_from', comparison.b.from);
    add('b_to', comparison.b.to);
  }
  if (question.hourAt === 'place') add('hour_at', 'place');
  if (question.drawing === 'ends') add('draw', 'ends');
  return parameters;
}

/** The names of the parameters that were given, but of which something was not kept in the question. */
export function ignoredParameters(parameters: URLSearchParams, question: Question): string[] {
  const kept = writeQuestion(new URLSearchParams(), question);
  const given = (name: string): string[] => parameters.getAll(name).filter((value) => value !== DEFAULTS[name]);
  return PARAMETERS.filter((name) => given(name).length > kept.getAll(name).length);
}
