const { default: Sequencer } = require('@jest/test-sequencer');

/** Each keeps a core busy for minutes. The longest are first: on a fresh machine jest knows no durations. */
const HEAVY = [
  'guest/tiering',
  'guest/systemd',
  'platform/package.',
  'redis-suite/moving',
  'guest/',
  'packages/',
];

/** These take long for the size of their files, which is all that jest would go by. */
const LONG =
  /test\/(server\/(same-as-stock|large-keys|budget|growth|slack)|compatibility|faults|platform\/(build|demo)|simulation)/;

const LIGHT_BETWEEN_HEAVY = 6;

module.exports = class extends Sequencer {
  /** Heavy suites side by side would starve each other, and leave only those that wait for the end. */
  sort(tests) {
    const sorted = super.sort(tests);
    const rank = ({ path }) => HEAVY.findIndex((name) => path.includes(`test/${name}`));
    const [longest, ...heavy] = sorted.filter((test) => rank(test) >= 0).sort((a, b) => rank(a) - rank(b));
    const light = sorted
      .filter((test) => rank(test) < 0)
      .sort((a, b) => LONG.test(b.path) - LONG.test(a.path));
    const mixed = heavy.flatMap((test) => [test, ...light.splice(0, LIGHT_BETWEEN_HEAVY)]);
    return [...(longest ? [longest] : []), ...mixed, ...light];
  }
};
