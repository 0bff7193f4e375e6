import type { VNode } from 'preact';
import { countsRequest } from '../data/rows';
import type { Target } from '../model/question';
import { chain, routeItems } from '../model/selection';
import { adjoiningLinksSql } from '../sql/lookups';
import { useExploration } from '../state/context';
import { useAnswer } from '../state/useAnswer';
import { Failure } from '../ui/Failure';
import { placeText, targetText } from '../ui/format';

const MOST_LINKS = 16;

/** The links into and out of the selected route, so that one can be chosen without the map. */
export function AdjoiningLinks(): VNode | null {
  const { question, schema, places, select } = useExploration();
  const route = chain(routeItems(question.selection, schema));
  const [first = null, last = null] = [route[0], route.at(-1)];
  const answer = useAnswer(route.length > 0 ? countsRequest(adjoiningLinksSql(first, last, MOST_LINKS, schema)) : null);
  if (route.length === 0) return null;

  const links = (answer.data ?? []).map((row): Target => ({ kind: 'link', keys: row.keys, zone: null }));
  const groups = [
    { title: `From ${placeText(last, null, places)} to`, farEnd: 1, members: links.filter((link) => link.keys[0] === last) },
    {
      title: `To ${placeText(first, null, places)} from`,
      farEnd: 0,
      members: links.filter((link) => link.keys[1] === first),
    },
  ];
  return (
    // The buttons go when one is pressed, so the group takes the keyboard's focus.
    <div
      class="adjoining"
      role="group"
      aria-label="Adjoining links"
      aria-busy={answer.loading}
      tabIndex={-1}
      onClick={(event) => event.currentTarget.focus()}
    >
      {groups.map(
        ({ title, farEnd, members }) =>
          members.length > 0 && (
            <div key={farEnd}>
              <span class="hint">{title}</span>
              {members.map((link, index) => (
                <button
                  key={index}
                  type="button"
                  aria-label={`Link ${targetText(link, places)}`}
                  onClick={(event) => select(link, event)}
                >
                  {placeText(link.keys[farEnd] ?? null, null, places)}
                </button>
              ))}
            </div>
          ),
      )}
      {links.length === MOST_LINKS && <p class="note">The {MOST_LINKS} busiest links.</p>}
      <Failure status={answer} />
    </div>
  );
}
