import { expect, test } from 'vitest';
import { identifier, isOneOf, literal, text, timeLiteral } from '../../src/sql/quote';

test('quotes are doubled, and backslashes left alone', () => {
  expect(identifier('Kind "of"')).toBe('"Kind ""of"""');
  expect(text("O'Hare\\")).toBe("'O''Hare\\'");
});

test('control characters are spelled out', () => {
  expect(text("a'\n\0")).toBe("('a''' || chr(10) || '' || chr(0) || '')");
});

test('a value stands bare only if it is of its kind', () => {
  expect(literal('9007199254740993', 'integer')).toBe('9007199254740993');
  expect(literal('7', 'text')).toBe("'7'");
  for (const kind of ['integer', 'number', 'boolean', 'date'] as const) {
    expect(literal('1 OR true', kind)).toBe("'1 OR true'");
  }
});

test('midnight is a date, which may have any year', () => {
  expect(timeLiteral('9999-12-31T00:00', true)).toBe("DATE '9999-12-31'");
  expect(timeLiteral('2025-03-03T07:30', true)).toBe("'2025-03-03 07:30'");
  expect(timeLiteral('-40', false)).toBe('-40');
});

test('NULL is tested apart from the other values', () => {
  expect(isOneOf('c', 'text', [null])).toBe('c IS NULL');
  expect(isOneOf('c', 'text', ['a', null, 'b'])).toBe("(c IN ('a', 'b') OR c IS NULL)");
});

test('fractions are compared as they are printed', () => {
  expect(isOneOf('c', 'number', ['2.0'])).toBe('c = 2.0');
  expect(isOneOf('c', 'number', ['2.0', '0.1'])).toBe("CAST(c AS VARCHAR) IN ('2.0', '0.1')");
});
