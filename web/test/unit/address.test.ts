import { expect, test } from 'vitest';
import { ignoredParameters, readQuestion, writeQuestion } from '../../src/model/address';
import { ALL_TRIPS } from '../../src/model/question';
import type { Question } from '../../src/model/question';
import { readSchema } from '../../src/model/schema';
import { ABOUT, SCHEMA } from './fixture';

function throughUrl(question: Question): Question {
  return readQuestion(new URLSearchParams(writeQuestion(new URLSearchParams(), question).toString()), SCHEMA);
}

test('a question survives the URL', () => {
  const district = { name: 'district', kind: 'text' } as const;
  const question: Question = {
    selection: [
      { kind: 'link', keys: ['9007199254740993', '-4'], zone: null, not: false },
      { kind: 'pair', keys: ['A&B=#+%', null], zone: district, not: true },
    ],
    combination: 'order',
    period: { from: '2025-03-01T07:30', to: null },
    weekdays: [1, 7],
    hours: { from: 22, to: 3 },
    classes: [{ column: { table: 'visits', name: 'line', kind: 'text' }, values: ['', null, '"'] }],
    weight: { name: 'weight', kind: 'number' },
    zone: district,
    comparison: { kind: 'classes', column: { table: 'trips', name: 'ticket', kind: 'text' }, a: null, b: 'child' },
    hourAt: 'place',
    drawing: 'ends',
  };
  expect(throughUrl(question)).toEqual(question);
  const ofPeriods: Question = { ...question, comparison: { kind: 'periods', b: { from: null, to: '2025-04-01T00:00' } } };
  expect(throughUrl(ofPeriods)).toEqual(ofPeriods);
});

test('defaults are left out, and other parameters are kept', () => {
  expect(writeQuestion(new URLSearchParams('token=abc&days=1&map=1'), ALL_TRIPS).toString()).toBe('token=abc&map=1');
});

test.each([
  ['select', '{"place":["1 OR true"]}'],
  ['select', '{"place":[1]}'],
  ['select', '{"place":[null]}'],
  ['select', '{"link":["1"]}'],
  ['select', '{"link":["a","b"],"zone":"district"}'],
  ['select', '{"origin":["1"],"zone":"missing"}'],
  ['select', 'null'],
  ['select', '{'],
  ['from', '2025-02-30T00:00'],
  ['from', "2025-03-01T00:00' --"],
  ['to', '9999-01-01T07:00'],
  ['hours', '7-25'],
  ['days', '10'],
  ['class', '{"trips":"path","is":["1"]}'],
  ['class', '{"trips":"ticket","is":"adult"}'],
  ['weight', 'ticket'],
  ['zone', 'lon'],
  ['compare', '{"trips":"ticket","is":["adult"]}'],
])('%s=%s is ignored, and reported', (name, value) => {
  const parameters = new URLSearchParams({ [name]: value });
  const question = readQuestion(parameters, SCHEMA);
  expect(question).toEqual(ALL_TRIPS);
  expect(ignoredParameters(parameters, question)).toEqual([name]);
});

test('a default that is spelled out is not reported', () => {
  const parameters = new URLSearchParams('hours=0-24&combine=all&draw=routes&hour_at=start');
  expect(ignoredParameters(parameters, readQuestion(parameters, SCHEMA))).toEqual([]);
});

test('a column of visits is no class where trip ids repeat', () => {
  const parameters = new URLSearchParams({ class: '{"visits":"line","is":["a"]}' });
  expect(readQuestion(parameters, SCHEMA).classes).toHaveLength(1);
  expect(readQuestion(parameters, readSchema({ ...ABOUT, unique_ids: false })).classes).toEqual([]);
});
