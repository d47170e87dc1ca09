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
  const tiny = rounded !== 0 && Math.abs(rounded) < 1e-4;
  return tiny ? rounded.toExponential() : (rounded + 0).toLocaleString("en-US", { maximumFractionDigits: 12 });
}

// Such as 250k or 1.2M, on an automatic axis whose ticks would otherwise run into each other.
function tickText(number, range, short) {
  if (!short || Math.max(...range.map(Math.abs)) < 2e4) return numberText(number);
  return (number + 0).toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 10 }).replace("K", "k").replace("B", "G");
}

// A level down to the first digit of its error.
function levelText(level, error) {
  if (!(error > 1e-12 * Math.abs(level))) return numberText(level);
  const unit = 10 ** Math.floor(Math.log10(error) + 1e-9);
  return `${numberText(Math.round(level / unit) * unit, 13)} ± ${numberText(error, 1)}`;
}

function settingText(field, setting) {
  return field.boolean ? (setting ? "yes" : "no") : numberText(setting);
}

function thresholdText(field, level, status, error) {
  if (status === Status.never) return "never";
  if (!Number.isFinite(level)) return "off grid";
  if (status === Status.beyondGrid) return `${field.side === "above" ? "≥" : "≤"} ${numberText(level)}`;
  if (status === Status.irregular) return `${numberText(level)} (irregular)`;
  const always = field.axis.automatic && level === field.axis.ends[Number(field.side !== "above")];
  return always ? "always" : levelText(level, error);
}
