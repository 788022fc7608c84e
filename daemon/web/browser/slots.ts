import type { Slot, Slots } from '../../http/shapes';
import { badge, element, show } from './dom.js';
import { count } from './format.js';

function describe(slot: Slot): HTMLElement {
  const runs = `${count(slot.runs)} ${slot.runs === 1 ? 'run' : 'runs'}`;
  const failures = slot.failures > 0 ? `, ${count(slot.failures)} failed` : '';
  return element(
    'li',
    '',
    element(
      'div',
      'heading',
      element('span', 'muted', String(slot.id)),
      element('h3', '', slot.policy),
      slot.error ? badge('error', 'failed') : !slot.enabled && badge('plain', 'off'),
      element('span', 'muted aside', `${slot.priority} priority, every ${slot.interval}, ${runs}${failures}`),
    ),
    slot.explanation && element('p', '', slot.explanation),
  );
}

export const showSlots = ({ slots }: Slots) => show('slots', element('ul', 'rows', ...slots.map(describe)));
