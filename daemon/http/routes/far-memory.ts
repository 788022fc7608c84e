import type { Service } from '../../service/service';
import { modelledSlowdown, type Traffic } from '../../tiering';
import { onlyPacks } from '../../topology/packing-nodes';
import type { Api } from '../api';
import { FarMemory } from '../shapes';

export function farMemoryRoutes(api: Api, service: Service): void {
  const schema = {
    summary: 'What a far hit costs, and a model of the slowdown',
    response: { 200: FarMemory },
  };
  api.get('/far-memory', { schema }, () => {
    const sample = service.requireSample();
    const { missTimes, farHitCost } = service.tiering;
    const { traffic } = service.hitRatio;
    // The model is of CXL memory. What packing and the disk cost is measured.
    const slowdownOf = (some?: Traffic) =>
      some && !onlyPacks(sample) ? modelledSlowdown(some, farHitCost.seconds) : null;
    return {
      nodes: sample.nodes.map(({ id, tier, emulated }) => ({
        id,
        tier,
        emulated,
        miss_seconds: missTimes.secondsOn(id) ?? null,
      })),
      far_hit_seconds: farHitCost.seconds,
      far_hit_source: farHitCost.source,
      modelled_slowdown: slowdownOf(traffic),
      modelled_slowdown_all_far: slowdownOf({ dramHitRatio: 0 }),
    };
  });
}
