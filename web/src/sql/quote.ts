/** The only place where a name or a value from the data, a link or the keyboard becomes SQL. */
import { boundText, isBound, isDate, isInteger, isMidnight } from '../model/clock';
import type { Key } from '../model/question';
import type { Kind } from '../model/schema';

/** Whole numbers that every type of float and decimal holds exactly. */
const SMALL_WHOLE_NUMBER = /^(0|-?[1-9]\d{0,2})(\.0+)?$/;
const CONTROL_CHARACTER = /\p{Cc}/gu;

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/**
 * DataFusion gives a backslash no meaning, so only the quote is escaped. Control characters are spelled out, since they
 * would be invisible, and an editor would change line ends.
 */
export function text(value: string): string {
  const quoted = `'${value.replaceAll("'", "''")}'`;
  const spelled = quoted.replace(CONTROL_CHARACTER, (character) => `' || chr(${character.charCodeAt(0)}) || '`);
  return spelled === quoted ? quoted : `(${spelled})`;
}

/** A constant for a column of this kind. A value that does not look like one is given as text, never as it stands. */
export function literal(value: Key, kind: Kind): string {
  if (value === null) return 'NULL';
  if (kind === 'integer' && isInteger(value)) return value;
  if (kind === 'number' && SMALL_WHOLE_NUMBER.test(value)) return value;
  if (kind === 'boolean' && (value === 'true' || value === 'false')) return value;
  if (kind === 'date' && isDate(value)) return `DATE ${text(value)}`;
  return text(value);
}

export function timeLiteral(bound: string, hasClock: boolean): string {
  if (!hasClock) return literal(bound, 'integer');
  const isWholeDay = isBound(bound, true) && isMidnight(bound);
  return literal(boundText(bound), isWholeDay ? 'date' : 'text');
}

/** An expression whose values reach the page as keys that `isOneOf` can find again. */
export function asKey(expression: string, kind: Kind): string {
  return kind === 'number' || kind === 'date' ? `CAST(${expression} AS VARCHAR)` : expression;
}

/** A test that the expression has one of the values, of which there is at least one. */
export function isOneOf(expression: string, kind: Kind, values: Key[]): string {
  const present = values.filter((value) => value !== null);
  // A float need not equal the constant that it prints as, so fractions are compared as they are printed.
  const asPrinted = kind === 'number' && !present.every((value) => SMALL_WHOLE_NUMBER.test(value));
  const subject = asPrinted ? asKey(expression, kind) : expression;
  const constants = present.map((value) => literal(value, asPrinted ? 'text' : kind)).join(', ');

  const tests: string[] = [];
  if (present.length > 0) tests.push(present.length === 1 ? `${subject} = ${constants}` : `${subject} IN (${constants})`);
  if (values.includes(null)) tests.push(`${expression} IS NULL`);
  return anyOf(tests);
}

export function anyOf(tests: string[]): string {
  return tests.length > 1 ? `(${tests.join(' OR ')})` : tests.join('');
}
