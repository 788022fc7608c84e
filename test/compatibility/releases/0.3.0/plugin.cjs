/** A plug-in that reads every field that it is given, and sets every field of a plan. */
function need(object, type, names) {
  for (const name of names.split(' ')) {
    if (typeof object[name] !== type) throw new Error(`${name} is not of the type ${type}`);
  }
}

function checkNode(node) {
  need(node, 'number', 'id distance capacityBytes freeBytes pressure roomBytes residentBytes keys weight');
  need(node, 'number', 'hitsPerSecond trafficBytesPerSecond');
  need(node, 'boolean', 'emulated');
  if (node.bandwidthBytesPerSecond !== null) need(node, 'number', 'bandwidthBytesPerSecond');
  if (!['near', 'far'].includes(node.tier)) throw new Error(`the tier is ${node.tier}`);
  for (const name of ['bytesByScore', 'smallBytesByScore', 'hitsByScore']) {
    if (node[name].length !== 128) throw new Error(`${name} does not have 128 scores`);
  }
}

module.exports = {
  name: 'every-field',
  defaults: { min_kib: 16, label: 'keys', active: false },
  plan(snapshot, settings) {
    const { nodes, lastMoves } = snapshot;
    nodes.forEach(checkNode);
    need(snapshot, 'number', 'budgetBytes halfLifeHits intervalSeconds');
    need(snapshot, 'boolean', 'rebalance');
    for (const outcome of lastMoves) {
      need(outcome, 'number', 'movedBytes passedOverBytes');
      need(outcome, 'string', 'state');
      need(outcome.move, 'number', 'from to minScore maxScore maxBytes');
    }
    need(settings, 'number', 'highWatermark lowWatermark balanceThreshold');
    need(settings, 'boolean', 'cxlOptimization');
    need(settings.options, 'number', 'min_kib');
    need(settings.options, 'string', 'label');
    need(settings.options, 'boolean', 'active');

    const move = {
      from: nodes[0].id,
      to: nodes.findLast((node) => node.tier === 'far').id,
      minScore: 0,
      maxScore: 60,
      maxBytes: 2 ** 20,
      onHit: false,
      minKeyBytes: settings.options.min_kib * 1024,
      minHits: 0,
      floorBytes: 1,
      ceilingBytes: 2 ** 30,
    };
    return {
      moves: [move],
      explanation: `Moving ${settings.options.label}, after ${lastMoves.length} earlier move.`,
      placement: 'local-first',
      halfLifeHits: 50_000,
      closedNodes: [],
    };
  },
};
