// What the map and the surface share: choices, colours, ticks and canvases.

const INK = "#1b2733", SOFT = "#566573", GRID = "#dde3e9", MARK = "#d55e00", VEIL = "#ebebeba0";
const RAMP = [[243, 249, 205], [190, 229, 181], [105, 197, 190], [36, 152, 193], [34, 94, 168], [30, 46, 130]];

// Text is only ever added as text, so no name in a result can become markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function select(name, label, options, chosen, choose) {
  const box = element("select", { name }, ...options.map((item) => new Option(item.label, item.name)));
  box.selectedIndex = options.indexOf(chosen);
  box.onchange = () => {
    const panel = box.closest(".panel");
    choose(options[box.selectedIndex]);
    panel.querySelector(`select[name="${name}"]`)?.focus();
  };
  return element("label", { hidden: options.length < 2 }, element("span", {}, label), box);
}

function slider(axis, index, moved) {
  const input = element("input", { type: "range", name: axis.name, max: axis.nodes.length - 1 });
  const text = element("span");
  const say = () => (text.textContent = input.ariaValueText = nodeText(axis, index));
  input.value = index[axis.position];
  input.oninput = () => {
    index[axis.position] = input.valueAsNumber;
    say();
    moved();
  };
  say();
  return element("label", {}, text, input);
}

function nodeText(axis, index) {
  return `${axis.label} ${withUnit(axis, figureText(axis, axis.nodes[index[axis.position]], 10))}`;
}

// Selects for the axes that a view is drawn along. Choosing the other one swaps the two.
function axisSelects(view, labels, axes, changed) {
  return view.drawn.map((axis, place) =>
    select(["x", "y"][place], labels[place], axes, axis, (chosen) => {
      view.drawn = view.drawn.map((other, at) => (at === place ? chosen : other === chosen ? axis : other));
      changed();
    }),
  );
}

function caption(panel, policy, view, heading, held) {
  const mode = policy.modes.length > 1 ? [`mode ${policy.modes[view.mode].label}`] : [];
  const slice = [...mode, ...held.map((axis) => nodeText(axis, view.index))].join(", ");
  panel.querySelector("figcaption").replaceChildren(element("b", {}, heading), slice && ` (${slice})`);
}

// From light at 0 to dark at 1, so that it also reads in grey.
function shade(share, light = 1) {
  const position = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const low = Math.min(Math.floor(position), RAMP.length - 2);
  return RAMP[low].map((from, c) => Math.round(light * (from + (RAMP[low + 1][c] - from) * (position - low))));
}

const rgb = (colour) => `rgb(${colour})`;

function swatch(background, text) {
  return element("span", {}, element("i", { style: `background: ${background}` }), text);
}

function rampKey(field, low, high) {
  const bar = element("i", { className: "ramp", style: `background: linear-gradient(90deg, ${RAMP.map(rgb)})` });
  return element("span", {}, figureText(field, low, 4), bar, withUnit(field, figureText(field, high, 4)));
}

function extent(numbers) {
  return numbers.reduce(([low, high], n) => [Math.min(low, n), Math.max(high, n)], [Infinity, -Infinity]);
}

function padded([low, high], share) {
  const room = (high - low) * share || (high === low ? Math.abs(high) / 2 || 1 : 0);
  return [low - room, high + room];
}

// At most about `count` round numbers in a range, and none closer together than `least`.
function ticks([low, high], count, least = 0) {
  const rough = Math.max((high - low) / Math.max(count, 2), least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * (1 - 1e-9));
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({ length: last - first + 1 }, (_, n) => (first + n) * step);
}

// The ticks of an axis or a field, with their texts: as many as fit in `length` pixels, side by side if `level`.
function labelledTicks(context, owner, range, length, level) {
  for (let count = length / 45; ; count *= 0.8) {
    const marks = ticks(range, count, Number(owner.count || owner.boolean || 0)).map((at) => {
      const text = owner.boolean ? settingText(owner, at) : figureText(owner, at, 10);
      return { at, text, width: context.measureText(text).width };
    });
    const widest = Math.max(0, ...marks.map(({ width }) => width));
    const gap = marks.length > 1 ? (length * (marks[1].at - marks[0].at)) / (range[1] - range[0]) : Infinity;
    if (!level || gap > widest + 12) return { marks, widest };
    if (count < 2) return { marks: marks.filter((_, n) => n % 2 === 0), widest };
  }
}

// A cleared context that draws in CSS pixels, sharp enough to print.
function blank(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = Math.max(devicePixelRatio, 2);
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = `13px ${getComputedStyle(canvas).fontFamily}`;
  return Object.assign(context, { width, height, textBaseline: "middle", lineJoin: "round" });
}

function write(context, text, x, y, align = "center", colour = SOFT) {
  Object.assign(context, { textAlign: align, fillStyle: colour }).fillText(text, x, y);
}

// The same, moved sideways if it would run off the canvas.
function writeInside(context, text, x, y, colour = SOFT) {
  const half = context.measureText(text).width / 2;
  write(context, text, Math.min(Math.max(x, half), context.width - half), y, "center", colour);
}

function stroke(context, points, colour, width = 1) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  Object.assign(context, { strokeStyle: colour, lineWidth: width }).stroke();
}

function dot(context, [x, y], radius, colour) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: colour }).fill();
}

function onArrows(canvas, move) {
  const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  canvas.onkeydown = (event) => {
    if (!arrows[event.key]) return;
    event.preventDefault();
    move(...arrows[event.key]);
  };
}
