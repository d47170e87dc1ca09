// What the map and the surface share: choices, colours, ticks and canvases.

const INK = "#1b2733", SOFT = "#566573", GRID = "#dde3e9", MARK = "#d55e00";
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
  return `${axis.label} ${numberText(axis.nodes[index[axis.position]], 10)}`;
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

function rampKey(low, high) {
  const bar = element("i", { className: "ramp", style: `background: linear-gradient(90deg, ${RAMP.map(rgb)})` });
  return element("span", {}, numberText(low, 4), bar, numberText(high, 4));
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

const leastTick = (axis) => (axis.rank ? 1 : 0);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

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
