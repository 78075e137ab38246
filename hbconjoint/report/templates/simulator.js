"use strict";
// Labels reach the page only as text nodes and values, never as markup.
const byId = (id) => document.getElementById(id);
const study = JSON.parse(byId("description").textContent);
const [DRAWS, PEOPLE, PARAMETERS] = study.shape;
const LEAST_DRAWS_FOR_INTERVAL = 40;
const ONE_DECIMAL = { minimumFractionDigits: 1, maximumFractionDigits: 1 };
const COLOURS = ["#2a6fb0", "#c4641c", "#1f8462", "#8a5fb5", "#b8406b", "#1c8296", "#8a7516", "#4a56a6"];

const floats = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const means = floats(study.mean);
const steps = floats(study.step);
const deviations = unpacked(new TextEncoder().encode(byId("draws").textContent));

function unpacked(codes) {
  const inSteps = new Float32Array(DRAWS * PEOPLE * PARAMETERS);
  for (let start = 0, unit = 1; start < codes.length; start += inSteps.length, unit /= 64) {
    for (let at = 0; at < inSteps.length; at++) inSteps[at] += unit * (codes[start + at] - study.zero);
  }
  return inSteps;
}

// The arithmetic, which mirrors Coding.design and the share rules.

// A cell is the place of one of the attribute's options, a number, or a price of any kind.
function attributeRow(attribute, cell) {
  const value = cell.price ?? cell;
  if (attribute.kind !== "part-worth") {
    const x = (attribute.kind === "loglinear" ? Math.log(Math.max(value, 1e-300)) : value) - attribute.origin;
    return attribute.kind === "quadratic" ? [x, x * x] : [x];
  }
  const row = attribute.levels.map(() => 0);
  for (const [level, part] of cell.price === undefined ? attribute.options[cell].parts : between(attribute.values, value)) row[level] = part;
  return row;
}

function between(values, value) {
  const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
  const next = order.findIndex((level, place) => place && (value <= values[level] || place === order.length - 1));
  const [below, above] = [order[next - 1], order[next]], part = (value - values[below]) / (values[above] - values[below]);
  return [[below, 1 - part], [above, part]];
}

function codedRow(cells) {
  const rows = study.attributes.map((attribute, a) => attributeRow(attribute, cells[a]));
  const crossed = (first, second) => first.flatMap((x) => second.map((y) => x * y));
  const terms = study.terms.flatMap((term) => term.map((a) => rows[a]).reduce(crossed));
  const design = study.intercept ? [1, ...terms] : terms;
  const coded = new Float64Array(PARAMETERS);
  for (const [k, column, factor] of study.expansion) coded[k] += factor * (design[column] ?? 0);
  return coded;
}

function totalsOf(coded, withDraws = true) {
  const totals = new Float64Array((withDraws ? DRAWS : 1) * PEOPLE);
  const scaled = new Float64Array(PARAMETERS);
  for (let person = 0; person < PEOPLE; person++) {
    let centre = 0;
    for (let k = 0; k < PARAMETERS; k++) {
      centre += coded[k] * means[person * PARAMETERS + k];
      scaled[k] = coded[k] * steps[person * PARAMETERS + k];
    }
    for (let at = person; at < totals.length; at += PEOPLE) {
      let total = centre;
      if (withDraws) for (let k = 0; k < PARAMETERS; k++) total += scaled[k] * deviations[at * PARAMETERS + k];
      totals[at] = total;
    }
  }
  return totals;
}

const isShare = (method) => method === "logit" || method === "first_choice";

function shareDraws(totals, { method, exponent, weights }) {
  const worthOf = {
    logit: (total, best) => Math.exp(exponent * (total - best)),
    first_choice: (total, best) => +(total === best),
    purchase_likelihood: (total) => 1 / (1 + Math.exp(-exponent * total)),
    prediction: (total) => total / 100,
  }[method];
  const count = totals[0].length / PEOPLE, needsPositive = study.positiveOnly && method === "logit";
  const shares = totals.map(() => new Float64Array(count)), counted = new Float64Array(count);
  const worth = new Float64Array(totals.length);
  for (let at = 0; at < count * PEOPLE; at++) {
    const draw = Math.floor(at / PEOPLE), weight = weights[at % PEOPLE];
    if (!weight || (needsPositive && totals.some((product) => product[at] <= 1e-6))) continue;
    let best = -Infinity, sum = 0;
    for (const product of totals) best = Math.max(best, product[at]);
    for (let p = 0; p < worth.length; p++) sum += worth[p] = worthOf(totals[p][at], best);
    const scale = (100 * weight) / (isShare(method) ? sum : 1);
    for (let p = 0; p < worth.length; p++) shares[p][draw] += scale * worth[p];
    counted[draw] += weight;
  }
  return shares.map((own) => own.map((share, draw) => share / counted[draw]));
}

const average = (values) => values.reduce((sum, value) => sum + value) / values.length;

function quantile(values, probability) {
  const sorted = values.slice().sort();
  const place = probability * (sorted.length - 1), below = Math.floor(place);
  return sorted[below] + (place - below) * (sorted[Math.ceil(place)] - sorted[below]);
}

// The page.

const products = [];
let made = 0;
let afterUpdate = () => {};

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function makeCard(name, colour) {
  const card = {
    colour,
    name: element("input", { className: "name", value: name, ariaLabel: "Name", oninput: label }),
    share: element("output", { className: "share" }),
    change: element("span", { className: "change", title: "Gained by your last change" }),
    detail: element("p", { className: "detail" }),
    slice: element("span", {}),
  };
  card.title = element("div", { className: "title" }, card.name);
  card.node = element("div", { className: "product" }, card.title, card.share, card.change, card.detail);
  for (const node of [card.node, card.slice]) node.style.setProperty("--colour", colour);
  return card;
}

function makeControl(attribute, cell) {
  const isFlag = attribute.kind === "coded" && attribute.values.length <= 3 && attribute.values.includes(cell);
  if (!attribute.options.length && !isFlag) {
    const input = element("input", { type: "number", step: "any", value: cell, required: true });
    if (attribute.kind === "loglinear") input.min = "1e-300";
    return input;
  }
  const options = isFlag
    ? attribute.levels.map((text, level) => new Option(text, attribute.values[level]))
    : attribute.options.map(({ label }, place) => new Option(label, place));
  return Object.assign(element("select", {}, ...options), { value: cell });
}

function makeField(product, attribute, a) {
  const control = makeControl(attribute, product.cells[a]);
  const caution = element("small", {});
  control.oninput = () => {
    if (!control.checkValidity()) return;
    const value = (product.cells[a] = Number(control.value));
    const [low, high] = [attribute.values[0], attribute.values.at(-1)];
    const isUntested = attribute.kind !== "part-worth" && (value < low || value > high);
    caution.textContent = isUntested ? `Outside the tested ${low} to ${high}` : "";
    recode(product);
    update(true);
  };
  return element("label", {}, element("span", {}, attribute.name), control, caution);
}

function recode(product) {
  product.totals = totalsOf((product.coded = codedRow(product.cells)));
  const [only, ...others] = study.attributes;
  if (!others.length && only.options.length && !product.isNamed) product.name.value = only.options[product.cells[0]].label;
}

function addProduct(cells, name) {
  const card = makeCard(name ?? `${byId("add").value} ${made + 1}`, COLOURS[made++ % COLOURS.length]);
  const product = { ...card, cells, isNamed: Boolean(name) };
  card.name.addEventListener("input", () => (product.isNamed = true));
  const onclick = () => {
    if (products.length > 1) products.splice(products.indexOf(product), 1);
    layOut();
  };
  product.title.append(element("button", { className: "remove", ariaLabel: "Remove", onclick }, "×"));
  product.node.append(...study.attributes.map((attribute, a) => makeField(product, attribute, a)));
  recode(product);
  products.push(product);
}

const none = makeCard("None", "#6b7886");
none.name.readOnly = true;
none.coded = Float64Array.from({ length: PARAMETERS }, (_, k) => study.noneHasUtility && k === PARAMETERS - 1);
none.totals = totalsOf(none.coded);

function settings() {
  const given = study.weights && byId("weighted").checked ? floats(study.weights) : new Float32Array(PEOPLE).fill(1);
  const [column, value] = JSON.parse(byId("segment").value);
  const weights = given.map((weight, person) => (column < 0 || study.segments[column][person] === value ? weight : 0));
  return { method: byId("method").value, exponent: +byId("exponent").value, weights };
}

function onOffer() {
  const withNone = study.none && byId("none").checked && isShare(byId("method").value);
  return withNone ? [...products, none] : products;
}

function layOut() {
  byId("products").replaceChildren(...onOffer().map((card) => card.node));
  byId("stack").replaceChildren(...onOffer().map((card) => card.slice));
  byId("stack").hidden = !isShare(byId("method").value);
  byId("exponent").parentNode.hidden = ["prediction", "first_choice"].includes(byId("method").value);
  update(false);
}

function update(showChange) {
  if (!byId("exponent").checkValidity()) return;
  const cards = onOffer(), method = byId("method").value;
  const draws = shareDraws(cards.map((card) => card.totals), settings());
  const [unit, digits] = method === "prediction" ? ["", { maximumSignificantDigits: 4 }] : ["%", ONE_DECIMAL];
  const written = (value) => value.toLocaleString("en", digits);
  cards.forEach((card, p) => {
    const share = average(draws[p]), change = share - card.share.dataset.share;
    const [lower, upper] = [0.05, 0.95].map((probability) => written(quantile(draws[p], probability)));
    const hasMoved = showChange && written(share) !== written(share - change);
    card.share.dataset.share = share;
    card.share.textContent = isNaN(share) ? "–" : written(share) + unit;
    card.change.textContent = hasMoved ? `${change > 0 ? "▲" : "▼"} ${written(Math.abs(change))}` : "";
    card.detail.textContent = DRAWS < LEAST_DRAWS_FOR_INTERVAL ? "" : `${lower} to ${upper}${unit}`;
    card.slice.style.flexGrow = share;
  });
  label();
}

function label() {
  for (const card of onOffer()) {
    const share = +card.share.dataset.share;
    card.slice.title = `${card.name.value}: ${share.toFixed(1)}%`;
    card.slice.textContent = share >= 10 ? `${share.toFixed(0)}%` : "";
  }
  afterUpdate();
}

// A products file, which `simulate` reads. An apostrophe keeps a label from running as a formula.
function save() {
  const guarded = (text) => (/^[=+\-@]/.test(text) && isNaN(+text) ? `'${text}` : text);
  const line = (cells) => cells.map((cell) => `"${guarded(String(cell)).replaceAll('"', '""')}"`).join(",");
  const written = ({ options }, cell) => (!options.length ? cell : options[cell].parts.length ? options[cell].label : "");
  const rows = products.map(({ name, cells }) => [name.value, ...study.attributes.map((x, a) => written(x, cells[a]))]);
  const text = [["product", ...study.attributes.map((x) => x.name)], ...rows].map(line).join("\r\n");
  const href = URL.createObjectURL(new Blob([`\ufeff${text}\r\n`], { type: "text/csv" }));
  element("a", { href, download: "products.csv" }).click();
}

for (const [name, cells] of study.products) addProduct(cells, name);
byId("save").onclick = save;
byId("add").onclick = () => {
  addProduct([...products.at(-1).cells]);
  layOut();
};
byId("method").onchange = byId("none").onchange = layOut;
byId("exponent").oninput = byId("segment").onchange = byId("weighted").onchange = () => update(true);
layOut();
