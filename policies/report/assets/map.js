// A control or the value as a map over two axes, or a line along one, and what holds at the state pointed at.

const MOST_SWATCHES = 8;
const SAMPLES = [400, 260]; // Across and up a continuous axis.

function showMap(panel, policy) {
  const canvas = panel.querySelector("canvas");
  const fields = policy.withRole("control", "value");
  const free = policy.axes.filter((axis) => !axis.hidden && axis.nodes.length > 1).sort((a, b) => a.count - b.count);
  const view = { field: fields[0], mode: policy.start, index: policy.axes.map((axis) => axis.start), drawn: [], pointed: [] };
  let plot;

  const part = () => view.field.parts[view.mode];
  const matters = (axis) => fields.some((field) => field.parts[view.mode]?.varies[axis.position]);
  const held = () => free.filter((axis) => matters(axis) && !view.drawn.includes(axis));

  function chooseField(field) {
    view.field = field;
    if (!part()) view.mode = Math.max(field.parts.findIndex(Boolean), 0);
    const varying = (axis) => Number(part()?.varies[axis.position] ?? false);
    const [first, ...rest] = free.toSorted((a, b) => varying(b) - varying(a));
    rest.sort((a, b) => varying(b) - varying(a) || a.count - b.count || b.nodes.length - a.nodes.length);
    // As in the plots, the first axis runs up: stock over age.
    view.drawn = (rest[0]?.count ? [first, rest[0]] : [rest[0], first]).filter(Boolean);
    arrange();
  }

  function chooseMode(mode) {
    view.mode = policy.modes.indexOf(mode);
    if (part()) arrange();
    else chooseField(fields.find((field) => field.parts[view.mode]));
  }

  function arrange() {
    view.pointed = [];
    const open = fields.filter((field) => field.parts.some(Boolean));
    panel.querySelector(".choices").replaceChildren(
      select("field", "Show", open, view.field, chooseField),
      select("mode", "Mode", policy.modes, policy.modes[view.mode], chooseMode),
      ...axisSelects(view, ["Across", "Up"], free, arrange),
      ...held().map((axis) => slider(axis, view.index, redraw)),
    );
    redraw();
  }

  function redraw() {
    caption(panel, policy, view, view.field.label, held());
    canvas.hidden = !view.drawn.length;
    plot = canvas.hidden ? null : makePlot(policy, view);
    panel.querySelector(".legend").replaceChildren(...(plot?.legend ?? []));
    point();
  }

  function point() {
    plot?.draw(blank(canvas));
    showReadout(policy, view, free.filter((axis) => matters(axis) || view.drawn.includes(axis)));
  }

  function moveTo(nodes, pointed = []) {
    view.pointed = pointed;
    view.drawn.forEach((axis, place) => {
      view.index[axis.position] = Math.min(Math.max(nodes[place], 0), axis.nodes.length - 1);
    });
    point();
  }

  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const shares = plot.shares(event.offsetX, event.offsetY);
    if (shares.some((share) => share < 0 || share > 1)) return;
    const points = view.drawn.map((axis, place) => pointAt(axis, shares[place]));
    // Of a thinned grid, the page knows exactly only what holds at the nodes that it kept.
    const between = (point, place) => (view.drawn[place].continuous && !policy.thinned ? point : undefined);
    moveTo(view.drawn.map((axis, place) => nearest(axis.nodes, points[place])), points.map(between));
  };
  onArrows(canvas, (...steps) => moveTo(view.drawn.map((axis, place) => view.index[axis.position] + steps[place])));
  new ResizeObserver(point).observe(canvas);
  chooseField(fields.find((field) => field.role === "control" && field.parts[view.mode]) ?? fields.find((field) => field.parts.some(Boolean)));
}

// The range that an axis covers. Unless it is continuous, each node is the middle of a cell.
function axisRange({ nodes, continuous }) {
  return padded([nodes[0], nodes.at(-1)], continuous ? 0 : 0.5 / (nodes.length - 1));
}

// The part of an axis's range that the process visits in a mode, or null.
function visitedRange({ visited, nodes }, mode, [low, high]) {
  if (!visited) return [low, high];
  const [first, last] = visited[mode] ?? [Infinity];
  return first <= high && last >= low ? [first > nodes[0] ? first : low, last < nodes.at(-1) ? last : high] : null;
}

// The point at a share of an axis's range, with no more digits than a pointer can tell apart.
function pointAt(axis, share) {
  const [low, high] = axisRange(axis), point = low + share * (high - low);
  if (!axis.continuous) return point;
  const unit = 10 ** Math.floor(Math.log10((high - low) / 500));
  return Math.min(Math.max(Number((Math.round(point / unit) * unit).toPrecision(15)), low), high);
}

// The middle of each pixel of the map along an axis.
function samples(axis, count) {
  const [low, high] = axisRange(axis);
  return axis.continuous ? Array.from({ length: count }, (_, n) => low + ((n + 0.5) * (high - low)) / count) : axis.nodes;
}

// The state that is pointed at.
function stateOf(policy, { index, drawn, pointed }) {
  return policy.axes.map((axis) => pointed[drawn.indexOf(axis)] ?? axis.nodes[index[axis.position]]);
}

function makePlot(policy, view) {
  const [across, up] = view.drawn, part = view.field.parts[view.mode];
  const points = view.drawn.map((axis, place) => samples(axis, SAMPLES[place]));
  const nodes = view.drawn.map((axis, place) => points[place].map((point) => nearest(axis.nodes, point)));
  const columns = points[0].length, rows = points[1]?.length ?? 1;
  const index = [...view.index], state = stateOf(policy, view), between = view.drawn.filter((axis) => axis.continuous);
  const settings = Float64Array.from({ length: columns * rows }, (_, cell) => {
    const pixel = [cell % columns, rows - 1 - Math.floor(cell / columns)];
    view.drawn.forEach(({ position }, place) => {
      index[position] = nodes[place][pixel[place]];
      state[position] = points[place][pixel[place]];
    });
    return lookup(policy, view.mode, state, index, between)(view.field);
  });
  const { image, legend } = up ? colour(view.field, part, settings, columns) : { legend: [] };
  const ranges = [axisRange(across), up ? axisRange(up) : padded(extent(settings), 0.08)];
  const curves = up ? thresholdCurves(policy, view) : [];
  const box = { top: 8 };
  const rare = policy.axes.some((axis) => !axis.hidden && !view.drawn.includes(axis) && isRare(axis, view.mode, state[axis.position]));
  const visited = view.drawn.map((axis, d) => visitedRange(axis, view.mode, ranges[d]));
  if (rare || visited.some((range, d) => String(range) !== String(ranges[d]))) legend.push(swatch(VEIL, "rarely visited"));
  const place = (x, y) => [
    box.left + (box.width * (x - ranges[0][0])) / (ranges[0][1] - ranges[0][0]),
    box.top + (box.height * (ranges[1][1] - y)) / (ranges[1][1] - ranges[1][0]),
  ];

  function veil(context) {
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    if (!rare && visited.every(Boolean)) {
      const [xs, ys = ranges[1]] = visited, [left, top] = place(xs[0], ys[1]), [right, bottom] = place(xs[1], ys[0]);
      context.rect(left, top, right - left, bottom - top);
    }
    Object.assign(context, { fillStyle: VEIL }).fill("evenodd");
  }

  function frame(context, heights) {
    const bottom = box.top + box.height;
    for (const { at: x, text } of labelledTicks(context, across, ranges[0], box.width, true).marks) {
      const [at] = place(x, 0);
      stroke(context, [[at, bottom], [at, bottom + 5]], SOFT);
      writeInside(context, text, at, bottom + 16);
    }
    for (const { at: y, text } of heights) {
      const [, at] = place(0, y);
      stroke(context, [[box.left - 5, at], [box.left + (up ? 0 : box.width), at]], up ? SOFT : GRID);
      write(context, text, box.left - 8, at, "right");
    }
    writeInside(context, titled(across), box.left + box.width / 2, bottom + 38, INK);
    context.save();
    context.rotate(-Math.PI / 2);
    write(context, titled(up ?? view.field), -box.top - box.height / 2, 9, "center", INK);
    context.restore();
    Object.assign(context, { strokeStyle: SOFT, lineWidth: 1 }).strokeRect(box.left, box.top, box.width, box.height);
  }

  function draw(context) {
    box.height = context.height - box.top - 48;
    const heights = labelledTicks(context, up ?? view.field, ranges[1], box.height, false);
    box.left = Math.max(heights.widest + 32, 48);
    box.width = context.width - box.left - 12;
    context.imageSmoothingEnabled = false;
    if (up) context.drawImage(image, box.left, box.top, box.width, box.height);
    for (const piece of curves) stroke(context, piece.map((end) => place(...end)), MARK, 1.5);
    veil(context);
    frame(context, heights.marks);
    if (!up) {
      // A control holds over its sample's cell, and the value runs from sample to sample.
      const reach = view.field.role === "control" ? (points[0][1] - points[0][0]) / 2 : 0;
      const line = points[0].flatMap((x, n) => [place(x - reach, settings[n]), place(x + reach, settings[n])]);
      stroke(context, line, rgb(shade(0.8)), 2.5);
    }
    const here = stateOf(policy, view);
    const height = up ? here[up.position] : lookup(policy, view.mode, here, view.index, between)(view.field);
    const cursor = place(here[across.position], height);
    dot(context, cursor, 7, "#fff");
    dot(context, cursor, 5, MARK);
  }

  return { draw, legend, shares: (x, y) => [(x - box.left) / box.width, 1 - (y - box.top) / box.height] };
}

// The shown control's thresholds that lie between nodes, as straight pieces over the map.
function thresholdCurves(policy, { field, mode, index, drawn }) {
  const own = policy.switching.filter(({ controls, axis, parts }) => controls.includes(field.name) && drawn.includes(axis) && parts[mode]);
  return own.flatMap((threshold) => {
    const { axis } = threshold, other = drawn.find((each) => each !== axis);
    const points = other.nodes.map((node, n) => {
      const [level, status] = [threshold, policy.statusOf(threshold)].map(({ parts }) => parts[mode].at(index.with(other.position, n)));
      return status === Status.ok && level > axis.nodes[0] && level < axis.nodes.at(-1) && drawn.map((each) => (each === axis ? level : node));
    });
    return points.slice(1).map((point, n) => [points[n], point]).filter((piece) => piece.every(Boolean));
  });
}

// A pixel for each sample. A setting keeps its colour from one slice of a mode to the next.
function colour(field, part, settings, columns) {
  const [low, high] = extent(field.boolean ? [0, 1] : (part.levels ?? settings));
  const tint = (setting) => shade((setting - low) / (high - low || 1));
  const image = element("canvas", { width: columns, height: settings.length / columns });
  const pixels = new ImageData(image.width, image.height);
  settings.forEach((setting, cell) => pixels.data.set([...tint(setting), 255], 4 * cell));
  image.getContext("2d").putImageData(pixels, 0, 0);
  const distinct = [...new Set(settings.toSorted())];
  if (distinct.length > MOST_SWATCHES) return { image, legend: [rampKey(field, low, high)] };
  const named = new Map(distinct.map((setting) => [settingText(field, setting), rgb(tint(setting))]));
  return { image, legend: [...named].map(([text, background]) => swatch(background, text)) };
}

// Each row carries its name and its exact number, of which the text is a rounding.
function showReadout(policy, view, axes) {
  const { mode } = view, here = stateOf(policy, view);
  const read = lookup(policy, mode, here, view.index, view.drawn);
  const row = ({ name, label, title = label }, exact, text) => {
    const made = element("tr", {}, element("th", {}, title), element("td", {}, text));
    Object.assign(made.dataset, { name, exact });
    return made;
  };
  const open = (role) => policy.withRole(role).filter((field) => field.parts[mode]);
  const settings = (role) => open(role).map((field) => row(field, read(field), settingText(field, read(field))));
  const thresholds = open("threshold").flatMap((field) => {
    const level = read(field), status = read(policy.statusOf(field)), error = policy.errorOf(field);
    return status === Status.notApplicable ? [] : [row(field, level, thresholdText(field, level, status, error && read(error)))];
  });
  const state = axes.map((axis) => row(axis, here[axis.position], withUnit(axis, figureText(axis, here[axis.position], 10))));
  const rare = axes.some((axis) => isRare(axis, mode, here[axis.position]));
  const actions = settings("control");
  const groups = {
    [rare ? "In this state (rarely visited)" : "In this state"]: [row({ name: "mode", label: "Mode" }, policy.modes[mode].name, policy.modes[mode].label), ...state],
    "The action": actions.length ? actions : [element("tr", {}, element("th", {}, "Nothing to decide in this mode"))],
    "From here on": settings("value"),
    "Thresholds here": thresholds,
  };
  const tables = Object.entries(groups).filter(([, rows]) => rows.length);
  document.getElementById("readout").replaceChildren(
    ...tables.map(([heading, rows]) => element("table", {}, element("caption", {}, heading), ...rows)),
  );
}
