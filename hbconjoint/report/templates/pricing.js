// The price curve and willingness to pay of one product, which mirror market/decisions.py.

const PRICE = study.price;
const amount = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4 }).replace("-", "−");
const changed = (cells, a, cell) => cells.map((own, at) => (at === a ? cell : own));
const pricedAt = (cells, price) => changed(cells, PRICE.attribute, { price });

function presentPrice(product) {
  const cell = product.cells[PRICE.attribute], { options } = study.attributes[PRICE.attribute];
  return options.length ? options[cell].value : cell;
}

// The prices that were shown with all of a product's levels.
function testedRange(cells) {
  const { values } = study.attributes[PRICE.attribute], whole = [Math.min(...values), Math.max(...values)];
  const own = PRICE.ranges.filter(([a, level]) => cells[a] === level);
  const [low, high] = [Math.max(whole[0], ...own.map((x) => x[2])), Math.min(whole[1], ...own.map((x) => x[3]))];
  return low <= high ? [low, high] : whole;
}

// The product's share in each draw with other cells, while its rivals stay as they are.
function shareWith(product, withDraws) {
  const cards = onOffer(), place = cards.indexOf(product), how = settings();
  const totals = cards.map((card) => (withDraws ? card.totals : totalsOf(card.coded, false)));
  return (cells) => {
    totals[place] = totalsOf(codedRow(cells), withDraws);
    return shareDraws(totals, how)[place];
  };
}

function willingnessToPay(shareAt, cells, present, target) {
  const surplus = (change) => shareAt(pricedAt(cells, present + change))[0] - target;
  const direction = Math.abs(surplus(0)) > 1e-6 * target ? Math.sign(surplus(0)) : 0;
  let near = 0;
  for (let far of PRICE.steps.map((step) => direction * step)) {
    if (direction * surplus(far) <= 0) {
      for (let halving = 0; halving < 14; halving++) {
        const middle = (near + far) / 2;
        if (direction * surplus(middle) > 0) near = middle;
        else far = middle;
      }
      return (near + far) / 2;
    }
    near = far;
  }
  return direction * Infinity;
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS(byId("curve").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function drawCurve(product, present) {
  const [low, high] = testedRange(product.cells), shareAt = shareWith(product, true);
  const even = Array.from({ length: PRICE.points }, (_, n) => low + ((high - low) * n) / (PRICE.points - 1));
  const corners = study.attributes[PRICE.attribute].options.map((x) => x.value).filter((x) => x !== null && low < x && x < high);
  const prices = [...even, ...corners].sort((a, b) => a - b);
  const draws = prices.map((price) => shareAt(pricedAt(product.cells, price)));
  const [shares, lower, upper] = [average, (x) => quantile(x, 0.05), (x) => quantile(x, 0.95)].map((f) => draws.map(f));
  const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 25].find((x) => 5 * x >= Math.max(...upper)) ?? 25;
  const ticks = Math.max(1, Math.ceil(Math.max(...upper) / step));
  const x = (price) => 50 + (320 * (price - low)) / (high - low || 1), y = (share) => 200 - (185 * share) / (ticks * step);
  const points = (values) => values.map((share, at) => `${x(prices[at])},${y(share)}`);
  byId("curve").style.setProperty("--colour", product.colour);
  byId("curve").dataset.curve = JSON.stringify([prices, shares]);
  byId("curve").replaceChildren(
    ...Array.from({ length: ticks + 1 }, (_, n) => [
      shape("line", { x1: 50, x2: 370, y1: y(n * step), y2: y(n * step) }),
      shape("text", { x: 42, y: y(n * step) + 4, "text-anchor": "end" }, `${amount(n * step)}%`),
    ]).flat(),
    ...[0, 0.25, 0.5, 0.75, 1].map((part) => low + part * (high - low)).map((price) =>
      shape("text", { x: x(price), y: 218, "text-anchor": "middle" }, amount(price))),
    shape("polygon", { points: [...points(upper), ...points(lower).reverse()].join(" ") }),
    shape("path", { d: `M${points(shares).join("L")}` }),
    ...(low <= present && present <= high ? [shape("circle", { cx: x(present), cy: y(+product.share.dataset.share), r: 4.5 })] : []),
  );
}

function listWorths(product, present) {
  const shareAt = shareWith(product, false), target = shareAt(product.cells)[0];
  const rows = PRICE.changes.flatMap(([a, levels]) =>
    levels.filter(([, cell]) => cell !== product.cells[a]).map(([level, cell], place) => {
      const cells = changed(product.cells, a, cell), [low, high] = testedRange(cells);
      const worth = willingnessToPay(shareAt, cells, present, target);
      const isTested = low <= present + worth && present + worth <= high;
      const text = isFinite(worth) ? `${worth > 0 ? "+" : ""}${amount(+worth.toPrecision(3))}` : "no price";
      const figure = element("td", { className: isTested ? "ours" : "faint" }, text);
      Object.assign(figure.dataset, { worth, attribute: study.attributes[a].name, level });
      return element("tr", {}, element("th", {}, place ? "" : study.attributes[a].name), element("th", {}, level), figure);
    }));
  byId("worths").replaceChildren(...rows);
}

function updatePricing() {
  const chosen = byId("chosen"), place = Math.min(Math.max(chosen.selectedIndex, 0), products.length - 1);
  chosen.replaceChildren(...products.map((product) => new Option(product.name.value)));
  chosen.selectedIndex = place;
  const product = products[place], present = presentPrice(product), { method } = settings();
  byId("pricing").hidden = method === "prediction" || (isShare(method) && onOffer().length < 2);
  byId("price-charts").hidden = present === null;
  if (byId("pricing").hidden || present === null) return;
  drawCurve(product, present);
  listWorths(product, present);
  byId("pricing").ariaBusy = "false";
}

if (PRICE) {
  let waiting;
  afterUpdate = () => {
    clearTimeout(waiting);  // the shares are drawn first, and typing does not wait
    byId("pricing").ariaBusy = "true";
    waiting = setTimeout(updatePricing, 120);
  };
  byId("chosen").onchange = afterUpdate;
  afterUpdate();
}
