// A threshold over two axes, as a surface that can be turned. It is drawn from back to front in a unit box.

const MOST_FACETS = 60; // Along one axis.

function showSurface(panel, policy) {
  const canvas = panel.querySelector("canvas");
  // A duration's phase counts only if the threshold varies with it.
  const counts = (field, axis) => axis.rank < 2 || field.parts.some((part) => part?.varies[axis.position]);
  const freeAxes = (field) => policy.axes.filter((axis) => axis.nodes.length > 1 && axis !== field.axis && counts(field, axis));
  const fields = policy.withRole("threshold").filter((field) => freeAxes(field).length > 1 && field.parts.some(Boolean));
  panel.hidden = !fields.length;
  if (panel.hidden) return;
  const view = { index: policy.axes.map((axis) => axis.start), turn: -0.6, tilt: 0.45 };
  let mesh, grip;

  const held = () =>
    freeAxes(view.field).filter((axis) => view.field.parts[view.mode].varies[axis.position] && !view.drawn.includes(axis));

  function chooseField(field) {
    view.field = field;
    if (!field.parts[view.mode]) view.mode = field.parts.findIndex(Boolean);
    const order = (axis) => (field.over.includes(axis.name) ? field.over.indexOf(axis.name) - field.over.length : axis.rank);
    view.drawn = freeAxes(field).sort((a, b) => order(a) - order(b)).slice(0, 2);
    arrange();
  }

  function chooseMode(mode) {
    view.mode = policy.modes.indexOf(mode);
    arrange();
  }

  function arrange() {
    const modes = policy.modes.filter((_, mode) => view.field.parts[mode]);
    panel.querySelector(".choices").replaceChildren(
      select("field", "Threshold", fields, view.field, chooseField),
      select("mode", "Mode", modes, policy.modes[view.mode], chooseMode),
      ...axisSelects(view, ["Across", "Deep"], freeAxes(view.field), arrange),
      ...held().map((axis) => slider(axis, view.index, rebuild)),
    );
    rebuild();
  }

  function rebuild() {
    caption(panel, policy, view, view.field.heading, held());
    mesh = makeMesh(policy, view);
    panel.querySelector(".legend").replaceChildren(...mesh.legend);
    draw();
  }

  const draw = () => drawMesh(blank(canvas), mesh, view);

  function rotate(right, up) {
    view.turn += right;
    view.tilt = Math.min(Math.max(view.tilt - up, 0.05), 1.5);
    draw();
  }

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    grip = event;
  };
  canvas.onpointermove = (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    rotate((event.clientX - grip.clientX) / 150, (grip.clientY - event.clientY) / 150);
    grip = event;
  };
  onArrows(canvas, (right, up) => rotate(right / 10, up / 10));
  new ResizeObserver(draw).observe(canvas);
  chooseField(fields[0]);
}

function makeMesh(policy, { field, mode, index, drawn }) {
  const [xs, ys] = drawn.map(({ nodes }) => {
    const count = Math.min(nodes.length, MOST_FACETS + 1);
    return Array.from({ length: count }, (_, n) => Math.round((n * (nodes.length - 1)) / (count - 1)));
  });
  const at = [...index];
  const grid = xs.map((i) =>
    ys.map((j) => {
      [at[drawn[0].position], at[drawn[1].position]] = [i, j];
      const position = [drawn[0].nodes[i], drawn[1].nodes[j], field.parts[mode].at(at)];
      return { position, status: policy.statusOf(field).parts[mode].at(at), known: Number.isFinite(position[2]) };
    }),
  );
  const cut = field.axis.automatic ? cutOff(grid, field.axis) : false;
  const known = grid.flat().filter((node) => node.known);
  const [low, high] = known.length ? extent(known.map((node) => node.position[2])) : [0, 1];
  const ranges = [...drawn.map(({ nodes }) => [nodes[0], nodes.at(-1)]), padded([low, high], 0)];
  for (const node of known) node.point = node.position.map((number, d) => inBox(number, ranges[d]));

  const facets = grid.slice(1).flatMap((row, i) => row.slice(1).map((node, j) => [grid[i][j], row[j], node, grid[i][j + 1]]));
  const whole = facets.filter((corners) => corners.every((node) => node.known));
  const covered = new Set(whole.flat());
  const marks = new Map([[Status.irregular, [MARK, "one threshold does not describe the zone"]], [Status.beyondGrid, [INK, "at the edge of the grid"]]]);
  const shapes = [
    ...whole.map((corners) => ({ points: corners.map((node) => node.point) })),
    ...known
      .filter((node) => marks.has(node.status) || !covered.has(node))
      .map((node) => ({ points: [node.point], colour: marks.get(node.status)?.[0] ?? rgb(shade(node.point[2] + 0.5, 0.85)) })),
  ];
  const legend = [
    ...(low < high && known.length ? [rampKey(low, high)] : []),
    ...[...marks].filter(([status]) => known.some((node) => node.status === status)).map(([, mark]) => swatch(...mark)),
    ...(known.length < xs.length * ys.length ? [swatch("#fff", `a gap: never, ${cut ? "outside the usual range" : "off the grid"}, or not open`)] : []),
  ];
  return { shapes, ranges, legend, axes: [...drawn, field.axis] };
}

// Leave out the levels in an automatic axis's tails, except on lines that lie wholly there. Says whether any went.
function cutOff(grid, { nodes, ends }) {
  const level = (node) => node.position[2];
  const framed = (node) => level(node) >= nodes[0] && level(node) <= nodes.at(-1);
  const kept = grid[0].flatMap((_, j) => {
    const line = grid.map((row) => row[j]);
    return line.some(framed) ? line.filter(framed) : line.filter((node) => level(node) > ends[0] && level(node) < ends[1]);
  });
  const [low, high] = extent(kept.map(level));
  const outside = grid.flat().filter((node) => node.known && (level(node) < low || level(node) > high));
  for (const node of outside) node.known = false;
  return outside.length > 0;
}

const inBox = (number, [low, high]) => (number - low) / (high - low) - 0.5;

function drawMesh(context, mesh, { turn, tilt }) {
  const [sin, cos] = [Math.sin(turn), Math.cos(turn)];
  const across = Math.min((context.width - 110) / 1.42, 520), tall = (context.height - 70) / 1.42;
  // Where a point of the box lies on the canvas, and how far from the eye.
  const project = ([x, y, z]) => {
    const deep = x * sin + y * cos;
    const up = 0.85 * z * Math.cos(tilt) + deep * Math.sin(tilt) * 0.8;
    const away = deep * Math.cos(tilt) - z * Math.sin(tilt);
    return [context.width / 2 + 10 + across * (x * cos - y * sin), context.height / 2 - 12 - tall * up, away];
  };
  drawBox(context, mesh, project, [sin, cos].map((facing) => (facing > 0 ? 0.5 : -0.5)));
  const mean = (points, d) => points.reduce((sum, point) => sum + point[d], 0) / points.length;
  const placed = mesh.shapes.map((shape) => {
    const corners = shape.points.map(project);
    return { ...shape, corners, away: mean(corners, 2) - (shape.colour ? 0.12 : 0) };
  });
  for (const { points, corners, colour } of placed.sort((a, b) => b.away - a.away)) {
    if (colour) {
      dot(context, corners[0], 2.5, colour);
      continue;
    }
    const height = mean(points, 2) + 0.5;
    stroke(context, [...corners, corners[0]], rgb(shade(height, 0.72)), 1.2);
    Object.assign(context, { fillStyle: rgb(shade(height)) }).fill();
  }
  if (!placed.length) write(context, "No threshold lies on the grid here.", context.width / 2, context.height / 2, "center", INK);
}

// The floor and the two far walls, ruled at the ticks, with each axis labelled along a near edge.
function drawBox(context, { ranges, axes }, project, far) {
  const walls = [...far, -0.5], [centre] = project([0, 0, 0]);
  const sides = [[far[0], -far[1], 0], [-far[0], far[1], 0]].sort((a, b) => project(a)[0] - project(b)[0]);
  const edges = [[0, -far[1], -0.5], [-far[0], 0, -0.5], sides[0]];
  axes.forEach((axis, d) => {
    const others = [0, 1, 2].filter((other) => other !== d);
    const rule = (at, colour) => {
      const corner = walls.with(d, at);
      const [first, second] = others.map((other) => corner.with(other, -walls[other]));
      stroke(context, [first, corner, second].map(project), colour);
    };
    rule(-0.5, GRID);
    rule(0.5, GRID);
    const ends = [-0.5, 0.5].map((end) => project(edges[d].with(d, end)));
    const length = Math.hypot(ends[1][0] - ends[0][0], ends[1][1] - ends[0][1]);
    const [x, y] = project(edges[d]), side = d === 2 || x < centre ? -1 : 1;
    const steep = Math.abs(ends[1][1] - ends[0][1]) / (length || 1);
    const [right, down] = [side * steep, Math.sqrt(Math.max(1 - steep ** 2, 0))];
    stroke(context, ends, SOFT);
    for (const tick of ticks(ranges[d], length / 45, leastTick(axis))) {
      const at = inBox(tick, ranges[d]), [left, top] = project(edges[d].with(d, at));
      rule(at, GRID);
      const crowded = d === 1 && Math.abs(at + far[1]) * length < 18; // At the near corner, by the first axis.
      if (!crowded) write(context, tickText(tick, ranges[d], axis.automatic), left + 20 * right, top + 15 * down);
    }
    context.save();
    context.translate(x + 46 * right, y + 40 * down);
    context.rotate(d === 2 ? -Math.PI / 2 : Math.atan((ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0])));
    write(context, capital(axis.label), 0, 0, "center", INK);
    context.restore();
  });
}
