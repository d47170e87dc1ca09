// The policy's arrays, unpacked. policies/report/packing.py packs them.

const Status = { ok: 0, never: 1, beyondGrid: 2, irregular: 3, notApplicable: 4 };

async function inflate(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// One variable in one mode. `at` takes the index of a node on each axis.
async function unpack({ shape, codes, levels, exponent }) {
  const planes = new Uint8Array(await inflate(codes));
  const size = planes.length / 4;
  const whole = new Int32Array(size);
  for (let i = 0; i < size; i++) {
    const folded = planes[i] | (planes[size + i] << 8) | (planes[2 * size + i] << 16) | (planes[3 * size + i] << 24);
    whole[i] = (folded >>> 1) ^ -(folded & 1);
  }
  const strides = shape.map((_, axis) => shape.slice(axis + 1).reduce((a, b) => a * b, 1));
  strides.forEach((stride, axis) => {
    const span = stride * shape[axis];
    for (let start = 0; start < size; start += span) {
      for (let i = start + stride; i < start + span; i++) whole[i] += whole[i - stride];
    }
  });
  const table = levels && new Float64Array(await inflate(levels));
  const varies = shape.map((length) => length > 1);
  const at = (index) => {
    const code = whole[index.reduce((sum, node, axis) => sum + (varies[axis] ? node * strides[axis] : 0), 0)];
    return table ? table[code] : code * 10 ** exponent;
  };
  return { at, varies, levels: table };
}

async function readPolicy() {
  const policy = JSON.parse(document.getElementById("data").textContent);
  for (const field of policy.fields) field.parts = await Promise.all(field.parts.map((part) => part && unpack(part)));
  policy.withRole = (...roles) => policy.fields.filter((field) => roles.includes(field.role));
  policy.statusOf = (field) => policy.fields.find((other) => other.name === field.status);
  policy.axes.forEach((axis, position) => Object.assign(axis, { position }));
  policy.errorOf = (field) => policy.withRole("threshold_error").find((other) => other.name === field.error);
  for (const field of policy.withRole("threshold")) field.axis = policy.axes.find((axis) => axis.name === field.along);
  policy.switching = policy.fields.filter((field) => field.switches);
  return policy;
}

function numberText(number, digits = 6) {
  const rounded = Math.abs(number) >= 10 ** digits ? Math.round(number) : Number(number.toPrecision(digits));
  return (rounded + 0).toLocaleString("en-US", { maximumFractionDigits: 20 });
}

// A number on an axis or in a field, without its unit. A share is a percentage.
function figureText({ unit }, number, digits = 6) {
  return unit === "%" ? `${numberText(100 * number, digits)}%` : numberText(number, digits);
}

function withUnit({ unit }, text) {
  return unit && unit !== "%" ? `${text} ${text === "1" ? unit.replace(/^(\w+[^s])s\b/, "$1") : unit}` : text;
}

const titled = ({ label, title = label, unit }) => title + (unit ? ` (${unit})` : "");

// Whether a level is advice, and not an effect of cutting the grid short, as `Visits.meets` has it.
function isMet({ ends, extent, reach }, level) {
  const [low, high] = (ends.includes(level) ? extent : reach) ?? [-Infinity, Infinity];
  return level >= low && level <= high;
}

// Whether the process is rarely at a point of an axis in a mode.
function isRare({ visited }, mode, point) {
  return Boolean(visited) && !(visited[mode] && point >= visited[mode][0] && point <= visited[mode][1]);
}

// A level down to the first digit of its error.
function levelText(level, error) {
  if (!(error > 1e-12 * Math.abs(level))) return numberText(level);
  const unit = 10 ** Math.floor(Math.log10(error) + 1e-9);
  return `${numberText(Math.round(level / unit) * unit, 13)} ± ${numberText(error, 1)}`;
}

function settingText(field, setting) {
  return field.boolean ? (setting ? "yes" : "no") : withUnit(field, figureText(field, setting));
}

function thresholdText(field, level, status, error) {
  if (status === Status.never) return "never";
  const { axis, side } = field, ok = status === Status.ok;
  if (!Number.isFinite(level)) {
    const [way, lastNode] = side === "above" ? ["over", axis.ends[1]] : ["under", axis.ends[0]];
    return `${way} ${withUnit(axis, figureText(axis, lastNode))}`;
  }
  if (ok && axis.automatic && !axis.extent && level === axis.ends[Number(side !== "above")]) return `at any ${axis.label}`;
  if (status === Status.beyondGrid && !axis.automatic) return withUnit(axis, `${side === "above" ? "≥" : "≤"} ${figureText(axis, level)}`);
  if (!isMet(axis, level)) return ok && level < axis.extent[0] === (side === "above") ? `at any usual ${axis.label}` : "not in the usual states";
  const text = withUnit(axis, ok && axis.unit !== "%" ? levelText(level, error) : figureText(axis, level));
  return ok ? text : `${text} (${status === Status.irregular ? "irregular" : "edge of the grid"})`;
}
