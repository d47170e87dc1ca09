// A threshold over two axes, as a surface that can be turned. It is drawn from back to front in a unit box.

const MOST_FACETS = 60; // Along one axis.

function showSurface(panel, policy) {
  const canvas = panel.querySelector("canvas");
  const freeAxes = (field) => policy.axes.filter((axis) => !axis.hidden && axis.nodes.length > 1 && axis !== field.axis);
  const fields = policy.withRole("threshold").filter((field) => freeAxes(field).length > 1 && field.parts.some(Boolean));
  panel.hidden = !fields.length;
  if (panel.hidden) return;
  const view = { mode: policy.start, index: policy.axes.map((axis) => axis.start), turn: -0.6, tilt: 0.45 };
  let mesh, grip;

  const held = () =>
    freeAxes(view.field).filter((axis) => view.field.parts[view.mode].varies[axis.position] && !view.drawn.includes(axis));

  function chooseField(field) {
    view.field = field;
    if (!field.parts[view.mode]) view.mode = field.parts.findIndex(Boolean);
    const order = (axis) => (field.over.includes(axis.name) ? field.over.indexOf(axis.name) - field.over.length : Number(axis.count));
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
  // Each line of the mesh is a node and a shift from it. A count has two, the edges of its own level ribbon.
  const [xs, ys] = drawn.map(({ nodes, count }) => {
    const length = Math.min(nodes.length, MOST_FACETS + 1);
    const kept = Array.from({ length }, (_, n) => Math.round((n * (nodes.length - 1)) / (length - 1)));
    return kept.flatMap((node) => (count ? [-0.3, 0.3] : [0]).map((shift) => [node, shift]));
  });
  const at = [...index];
  const grid = xs.map(([i, right]) =>
    ys.map(([j, back]) => {
      [at[drawn[0].position], at[drawn[1].position]] = [i, j];
      const position = [drawn[0].nodes[i] + right, drawn[1].nodes[j] + back, field.parts[mode].at(at)];
      const rare = [i, j].some((node, d) => isRare(drawn[d], mode, drawn[d].nodes[node]));
      return { position, rare, status: policy.statusOf(field).parts[mode].at(at), known: Number.isFinite(position[2]) };
    }),
  );
  const cut = (field.axis.automatic || field.axis.reach) && cutOff(grid, field.axis);
  const known = grid.flat().filter((node) => node.known);
  const [low, high] = known.length ? extent(known.map((node) => node.position[2])) : [0, 1];
  const ranges = [...[0, 1].map((d) => [grid[0][0].position[d], grid.at(-1).at(-1).position[d]]), padded([low, high], 0)];
  for (const node of known) node.point = node.position.map((number, d) => inBox(number, ranges[d]));

  const facets = grid.slice(1).flatMap((row, i) => row.slice(1).map((node, j) => [grid[i][j], row[j], node, grid[i][j + 1]]));
  const spansCounts = (corners) => drawn.some(({ count }, d) => count && Math.round(corners[0].position[d]) !== Math.round(corners[2].position[d]));
  const whole = facets.filter((corners) => corners.every((node) => node.known) && !spansCounts(corners));
  const covered = new Set(whole.flat());
  const marks = new Map([[Status.irregular, [MARK, "one threshold does not describe the zone"]], [Status.beyondGrid, [INK, "at the edge of the grid"]]]);
  const shapes = [
    ...whole.map((corners) => ({ points: corners.map((node) => node.point), rare: corners.some((node) => node.rare) })),
    ...known
      .filter((node) => marks.has(node.status) || !covered.has(node))
      .map((node) => ({ points: [node.point], rare: node.rare, colour: marks.get(node.status)?.[0] ?? rgb(shade(node.point[2] + 0.5, 0.85)) })),
  ];
  const legend = [
    ...(low < high && known.length ? [rampKey(field.axis, low, high)] : []),
    ...(shapes.some(({ rare }) => rare) ? [swatch(VEIL, "pale: rarely visited")] : []),
    ...[...marks].filter(([status]) => known.some((node) => node.status === status)).map(([, mark]) => swatch(...mark)),
    ...(known.length < xs.length * ys.length ? [swatch("#fff", `a gap: never, ${cut ? "outside the usual range" : "off the grid"}, or not open`)] : []),
  ];
  return { shapes, ranges, legend, axes: [...drawn, field.axis] };
}

// Leave out the levels that the process does not meet. Without visits, those are the ones in an automatic axis's
// tails, except on lines that lie wholly there. Says whether any went.
function cutOff(grid, axis) {
  const { nodes, ends } = axis;
  const level = (node) => node.position[2];
  const framed = (node) => level(node) >= nodes[0] && level(node) <= nodes.at(-1);
  const kept = grid[0].flatMap((_, j) => {
    const line = grid.map((row) => row[j]);
    if (axis.reach) return line.filter((node) => isMet(axis, level(node)));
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
  const [first, second, height] = mesh.axes.map((axis, d) => labelledTicks(context, axis, mesh.ranges[d], 200, false).widest);
  const left = height + 30, right = Math.max(first, second) / 2 + 24;
  const across = Math.min((context.width - left - right) / 1.42, 520), tall = (context.height - 80) / 1.42;
  // Where a point of the box lies on the canvas, and how far from the eye.
  const project = ([x, y, z]) => {
    const deep = x * sin + y * cos;
    const up = 0.85 * z * Math.cos(tilt) + deep * Math.sin(tilt) * 0.8;
    const away = deep * Math.cos(tilt) - z * Math.sin(tilt);
    return [(context.width + left - right) / 2 + across * (x * cos - y * sin), context.height / 2 - 20 - tall * up, away];
  };
  drawBox(context, mesh, project, [sin, cos].map((facing) => (facing > 0 ? 0.5 : -0.5)));
  const mean = (points, d) => points.reduce((sum, point) => sum + point[d], 0) / points.length;
  const placed = mesh.shapes.map((shape) => {
    const corners = shape.points.map(project);
    return { ...shape, corners, away: mean(corners, 2) - (shape.colour ? 0.12 : 0) };
  });
  for (const { points, corners, colour, rare } of placed.sort((a, b) => b.away - a.away)) {
    context.globalAlpha = rare ? 0.25 : 1;
    if (colour) {
      dot(context, corners[0], 2.5, colour);
      continue;
    }
    const height = mean(points, 2) + 0.5;
    stroke(context, [...corners, corners[0]], rgb(shade(height, 0.72)), 1.2);
    Object.assign(context, { fillStyle: rgb(shade(height)) }).fill();
  }
  if (!placed.length) write(context, "No threshold to show here.", context.width / 2, context.height / 2, "center", INK);
}

// The floor and the two far walls, ruled at the ticks, with each axis labelled along a near edge.
function drawBox(context, { ranges, axes }, project, far) {
  const walls = [...far, -0.5], [centre] = project([0, 0, 0]);
  const sides = [[far[0], -far[1], 0], [-far[0], far[1], 0]].sort((a, b) => project(a)[0] - project(b)[0]);
  const edges = [[0, -far[1], -0.5], [-far[0], 0, -0.5], sides[0]];
  const written = [];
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
    const { marks, widest } = labelledTicks(context, axis, ranges[d], length, steep < 0.35);
    for (const { at: tick, text, width } of marks) {
      const at = inBox(tick, ranges[d]), [left, top] = project(edges[d].with(d, at));
      rule(at, GRID);
      // The axes meet at corners, where only the first to get there is labelled.
      const [middle, level] = [left + right * (8 + width / 2), top + 15 * down];
      if (written.some((other) => Math.abs(other.level - level) < 14 && Math.abs(other.middle - middle) < (other.width + width) / 2 + 4)) continue;
      written.push({ middle, level, width });
      writeInside(context, text, middle, level);
    }
    const clear = 22 + steep * widest + 14 * down;
    context.save();
    context.translate(x + clear * right, y + clear * down);
    context.rotate(d === 2 ? -Math.PI / 2 : Math.atan((ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0])));
    write(context, titled(axis), 0, 0, "center", INK);
    context.restore();
  });
}
