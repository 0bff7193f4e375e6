import type { VNode } from 'preact';
import { HOURS_A_DAY, isFiltered, NO_FILTERS } from '../model/question';
import type { ClassColumn } from '../model/schema';
import { timeAtPlace } from '../sql/conditions';
import { useExploration } from '../state/context';
import { Choice } from '../ui/Choice';
import { hourText } from '../ui/format';
import { Select } from '../ui/Select';
import { classText, ClassValues } from './ClassValues';
import { PeriodFields } from './PeriodFields';

const WEEKDAY_NAMES = ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday', 'Sunday'];

function toggled<T>(values: T[], value: T): T[] {
  return values.includes(value) ? values.filter((other) => other !== value) : [...values, value];
}

function hourOptions(first: number): [number, string][] {
  return Array.from({ length: HOURS_A_DAY }, (_, index) => [first + index, hourText(first + index)]);
}

function DaysAndHours(): VNode {
  const { question, schema, update } = useExploration();
  const { weekdays, hours } = question;
  return (
    <>
      <div class="choice" role="group" aria-label="Weekdays">
        {WEEKDAY_NAMES.map((name, index) => (
          <label key={name} title={name}>
            <input
              type="checkbox"
              aria-label={name}
              checked={weekdays.includes(index + 1)}
              onChange={() => update({ weekdays: toggled(weekdays, index + 1).sort() })}
            />
            <span>{name.slice(0, 2)}</span>
          </label>
        ))}
      </div>
      <div class="field">
        <span>Hours</span>
        <Select
          bare
          label="From the hour"
          options={hourOptions(0)}
          value={hours.from}
          onChange={(from) => update({ hours: { ...hours, from } })}
        />
        to
        <Select
          bare
          label="Before the hour"
          options={hourOptions(1)}
          value={hours.to}
          onChange={(to) => update({ hours: { ...hours, to } })}
        />
      </div>
      {timeAtPlace(question, schema) !== null && (
        <Choice
          label="Where the hour is taken"
          options={[
            ['start', 'At the start'],
            ['place', 'At the selection'],
          ]}
          value={question.hourAt}
          onChange={(hourAt) => update({ hourAt })}
        />
      )}
    </>
  );
}

function Classes(): VNode {
  const { question, schema, update } = useExploration();
  const { classes } = question;
  const unused = schema.classes.filter((column) => !classes.some((filter) => filter.column === column));
  return (
    <>
      {classes.map(({ column, values }, index) => (
        <div key={classText(column)} class="item">
          <span class="name">{classText(column)}</span>
          <button
            type="button"
            class="quiet remove"
            aria-label={`Remove the filter on ${column.name}`}
            onClick={() => update({ classes: classes.toSpliced(index, 1) })}
          >
            ×
          </button>
          <ClassValues
            label={`Values of ${column.name}`}
            column={column}
            type="checkbox"
            chosen={values}
            onToggle={(value) => update({ classes: classes.with(index, { column, values: toggled(values, value) }) })}
          />
        </div>
      ))}
      {schema.classes.length > 0 && (
        <Select<ClassColumn | null>
          label="Class"
          options={[[null, 'Add a filter…'], ...unused.map((column): [ClassColumn, string] => [column, classText(column)])]}
          value={null}
          onChange={(column) => column && update({ classes: [...classes, { column, values: [] }] })}
        />
      )}
    </>
  );
}

export function Filters(): VNode {
  const { question, schema, about, update } = useExploration();
  const comparesPeriods = question.comparison?.kind === 'periods';
  // Period A is no filter, and stays.
  const cleared = comparesPeriods ? { ...NO_FILTERS, period: question.period } : NO_FILTERS;
  return (
    <section aria-label="Filter">
      <header>
        <h2>Filter</h2>
        {isFiltered(question) && (
          <button type="button" class="link" aria-label="Clear the filters" onClick={() => update(cleared)}>
            Clear
          </button>
        )}
      </header>
      <p class="note">
        Filters pick whole trips, and dates are those of their start{about.time_zone !== null && `, in ${about.time_zone}`}.
        {!schema.hasClock && ' They are plain numbers here, with no weekday or hour.'}
        {!schema.uniqueIds && ' Trip ids repeat, so columns of visits cannot be used.'}
      </p>
      {!comparesPeriods && <PeriodFields period={question.period} onChange={(period) => update({ period })} />}
      {schema.hasClock && <DaysAndHours />}
      <Classes />
    </section>
  );
}
