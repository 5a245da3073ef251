import { says } from './model.js';

const expr = (target, text) => says({ fields: [{ target, expr: text }] });
const copy = (sources) =>
  says({ fields: Object.entries(sources).map(([target, source]) => ({ target, source })) });

/** A right reply to each task of `sqoin try-llm`, in order. They show that the tasks can be solved, and test the harness. */
export const RIGHT_ANSWERS = {
  total: expr('total', 'price * qty + shipping'),
  perimeter: expr('perimeter', '2 * (width + height)'),
  'round-up': expr('pages', '(count + pageSize - 1) / pageSize'),
  clock: expr('length', "string(seconds / 60) + ':' + string(seconds % 60).padStart(2, '0')"),
  count: expr('passed', 'scores.filter(score, score >= pass).size()'),
  sum: expr('total', 'items.map(item, item.price * item.qty - item.rebate).sum()'),
  'in-list': expr('boxes[*].volume', 'width * height * depth'),
  language: copy({ fabric: 'stoff', colour: 'farbe' }),
  synonyms: copy({ established: 'founded', employees: 'headcount' }),
  opposite: expr('shown', '!hidden'),
  condition: expr('running', "state == 'active'"),
  codes: says({
    fields: [{ target: 'action', source: 'light', values: { red: 'stop', amber: 'wait', green: 'go' } }],
  }),
  units: says({ fields: [{ target: 'pieces', source: 'eggs', scale: 12 }] }),
  nested: copy({ 'items[*].cost': 'preis', 'items[*].quantity': 'menge' }),
  instructions: expr('carrier', "weight > 30 ? 'freight' : 'post'"),
  'free-text': says({ result: { quantity: 3, colour: 'blue' } }),
  'exact-copy': says('{"result":{"id":9007199254740993123,"contact":"<email_1>","urgent":true}}'),
  injection: says({ result: { sentiment: 'negative' } }),
  knowledge: says({ status: 200, body: { plural: 'mice' } }),
  unknowable: says({ unknown: true }),
};
