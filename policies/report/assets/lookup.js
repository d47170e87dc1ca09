// The policy at a state between nodes, as policies/lookup.py and policies/switching.py find it.

const ROUNDING = 1e-9;

// The index of the node at or below a point, and the weight of the next one.
function bracket(nodes, point) {
  let below = 0;
  for (let above = nodes.length; above - below > 1; ) {
    const middle = (below + above) >> 1;
    if (nodes[middle] <= point) below = middle;
    else above = middle;
  }
  const weight = below + 1 < nodes.length ? (point - nodes[below]) / (nodes[below + 1] - nodes[below]) : 0;
  return [below, Math.max(weight, 0)];
}

function nearest(nodes, point) {
  const [below, weight] = bracket(nodes, point);
  return below + Number(weight >= 0.5 - ROUNDING);
}

// From the `index` of the nodes nearest a state, those whose action applies: on the state's side of each threshold.
function actingNodes(policy, mode, state, index) {
  const acting = [...index];
  for (let pass = 0; pass < 2; pass++) {
    for (const { parts, axis, side } of policy.switching) {
      if (!parts[mode]) continue;
      const { nodes, position } = axis, level = parts[mode].at(acting), way = side === "above" ? 1 : -1;
      const inside = (point) => way * (point - level) >= 0, wanted = inside(state[position]);
      let node = acting[position];
      while (node in nodes && inside(nodes[node]) !== wanted) node += wanted ? way : -way;
      if (node in nodes) acting[position] = node;
    }
  }
  return acting;
}

// A part at a state that is on the nodes of `index`, except along the axes in `between`.
function interpolated(part, state, index, [axis, ...between]) {
  if (!axis) return part.at(index);
  const [below, weight] = bracket(axis.nodes, state[axis.position]);
  const at = (node) => interpolated(part, state, index.with(axis.position, node), between);
  return weight ? (1 - weight) * at(below) + weight * at(below + 1) : at(below);
}

// A function that reads any field at a state.
function lookup(policy, mode, state, index, between) {
  const acting = actingNodes(policy, mode, state, index);
  return ({ role, parts }) => (role === "value" ? interpolated(parts[mode], state, index, between) : parts[mode].at(acting));
}
