import fc from 'fast-check';
import { checkPlan } from '../../daemon/tiering/plan-check';
import { BUILT_IN_POLICIES } from '../../policies/built-in';
import { sum } from '../../policies/histogram';
import { movableBytes, overBudget } from '../../policies/moves';
import { anySettings, anySnapshot, settings } from './snapshots';

describe.each(BUILT_IN_POLICIES)('$name, on any machine', (policy) => {
  test('names only known nodes, fits their room, and leaves pinned keys and its input alone', () => {
    let plansWithMoves = 0;
    const property = fc.property(anySnapshot, anySettings, (snapshot, given) => {
      const before = JSON.stringify(snapshot);
      const plan = checkPlan(policy.plan(snapshot, settings(policy, given)), snapshot);
      expect(JSON.stringify(snapshot)).toBe(before);
      expect(policy.plan(snapshot, settings(policy, given))).toEqual(plan);
      expect(plan.explanation).toMatch(/^[A-Z].*\.$/);
      expect(plan.explanation).not.toMatch(/NaN|undefined|Infinity/);
      for (const node of snapshot.nodes) {
        const arriving = plan.moves.filter(({ to }) => to === node.id);
        expect(sum(arriving.map(({ maxBytes }) => maxBytes))).toBeLessThanOrEqual(node.roomBytes);
        // Pinned keys are in no histogram, so a node with nothing else has nothing to give.
        const swept = plan.moves.some(
          ({ from, onHit, middles, elements }) => from === node.id && !onHit && !middles && !elements,
        );
        if (swept) expect(movableBytes(node)).toBeGreaterThan(0);
      }
      if (plan.moves.length > 0) plansWithMoves++;
    });
    fc.assert(property, { numRuns: 200 });
    expect(plansWithMoves > 0).toBe(policy.name !== 'heartbeat');
  });

  test('never promotes past the budget', () => {
    const property = fc.property(anySnapshot, anySettings, (snapshot, given) => {
      const { moves } = policy.plan(snapshot, settings(policy, given));
      const [near, far] = ['near', 'far'].map((name) => snapshot.nodes.filter(({ tier }) => tier === name));
      const promotions = moves.filter(({ from }) => far.some(({ id }) => id === from));
      const held = near.map(({ id, residentBytes }) => {
        const arriving = promotions.filter(({ to }) => to === id);
        const ceiling = Math.max(...arriving.map(({ ceilingBytes }) => ceilingBytes ?? Infinity));
        return Math.min(sum(arriving.map(({ maxBytes }) => maxBytes)), Math.max(0, ceiling - residentBytes));
      });
      // With several near nodes, one may grow while another is drained.
      if (near.length === 1) expect(sum(held)).toBeLessThanOrEqual(Math.max(0, -overBudget(snapshot)) + 1);
    });
    fc.assert(property, { numRuns: 100 });
  });
});
