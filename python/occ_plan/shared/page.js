// Draws the map. Coordinates come as flat lists: x, y, x, y... with y growing southwards.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const figure = document.getElementById("map");
const canvas = figure.querySelector("canvas");
const pen = canvas.getContext("2d");
const INK = "#1d2733", RED = "#d7191c", BADGE = 10, MOST_SPOKES = 4000;
const view = { x: 0, y: 0, scale: 1 };
let members, chosen = -1, isDue = false;

const screenX = (x) => (x - view.x) * view.scale + canvas.clientWidth / 2;
const screenY = (y) => (y - view.y) * view.scale + canvas.clientHeight / 2;
const at = (list, i) => [screenX(list[2 * i]), screenY(list[2 * i + 1])];
const isShown = ([x, y]) => x > -20 && y > -20 && x < canvas.clientWidth + 20 && y < canvas.clientHeight + 20;
// Neighbours have close numbers, which this stride turns into hues far apart. None is red.
const colour = (site) => `hsl(${30 + ((site * 111) % 290)} 65% 42%)`;

function fit(...lists) {
  const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
  for (const list of lists) {
    list.forEach((value, i) => {
      low[i % 2] = Math.min(low[i % 2], value);
      high[i % 2] = Math.max(high[i % 2], value);
    });
  }
  const least = data.unit ? 100 / data.step : 1;
  view.x = (low[0] + high[0]) / 2;
  view.y = (low[1] + high[1]) / 2;
  view.scale = Math.min((canvas.clientWidth - 70) / Math.max(high[0] - low[0], least),
                        (canvas.clientHeight - 70) / Math.max(high[1] - low[1], least));
  redraw();
}

function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  view.x += ((x - canvas.clientWidth / 2) / view.scale) * (1 - 1 / factor);
  view.y += ((y - canvas.clientHeight / 2) / view.scale) * (1 - 1 / factor);
  view.scale *= factor;
  redraw();
}

function redraw() {
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

function draw() {
  isDue = false;
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "600 11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  drawRoads();
  drawObjects(width, height);
  drawSites();
  drawScale(height);
}

function drawRoads() {
  pen.beginPath();
  for (const road of data.roads) {
    pen.moveTo(screenX(road[0]), screenY(road[1]));
    for (let i = 2; i < road.length; i += 2) pen.lineTo(screenX(road[i]), screenY(road[i + 1]));
  }
  pen.strokeStyle = "#d6d1c7";
  pen.stroke();
}

function drawObjects(width, height) {
  // Reading an element's size is slow, so this loop does its own arithmetic.
  const left = view.x - width / 2 / view.scale, top = view.y - height / 2 / view.scale;
  const shown = (list) => list
    .map((i) => [(data.objects[2 * i] - left) * view.scale, (data.objects[2 * i + 1] - top) * view.scale])
    .filter(([x, y]) => x >= 0 && y >= 0 && x <= width && y <= height);
  const dots = members.map(shown);
  const count = dots.reduce((sum, list) => sum + list.length, 0);
  const size = count > 20000 ? 1.5 : count > 2000 ? 2.5 : 4;
  const leftOut = dots.pop();
  dots.forEach((list, site) => {
    if (!list.length) return;
    pen.fillStyle = pen.strokeStyle = colour(site);
    if (site === chosen || (count < MOST_SPOKES && !data.roads.length)) {
      const hub = at(data.sites, site);
      pen.globalAlpha = site === chosen ? 0.7 : 0.15;
      pen.beginPath();
      for (const dot of list) { pen.moveTo(...hub); pen.lineTo(...dot); }
      pen.stroke();
    }
    pen.globalAlpha = chosen < 0 || site === chosen ? 1 : 0.35;
    for (const [x, y] of list) pen.fillRect(x - size / 2, y - size / 2, size, size);
  });
  pen.globalAlpha = 1;
  pen.strokeStyle = RED;
  pen.beginPath();
  const arm = leftOut.length > 200 ? size * 0.8 : 4;
  pen.lineWidth = arm / 2;
  for (const [x, y] of leftOut) {
    pen.moveTo(x - arm, y - arm); pen.lineTo(x + arm, y + arm);
    pen.moveTo(x - arm, y + arm); pen.lineTo(x + arm, y - arm);
  }
  pen.stroke();
  pen.lineWidth = 1;
}

// Every site is a dot. As many as have room are badges with their number.
function drawSites() {
  const shown = data.numbers.map((_, site) => [site, at(data.sites, site)]).filter(([, p]) => isShown(p));
  const dot = shown.length > 2000 ? 1.2 : 2.5, room = BADGE * (shown.length > 300 ? 7 : shown.length > 60 ? 5 : 2);
  pen.fillStyle = pen.strokeStyle = INK;
  pen.beginPath();
  for (const [site, [x, y]] of shown) {
    pen.moveTo(x, y);
    if (data.existing[site]) pen.rect(x - dot, y - dot, 2 * dot, 2 * dot);
    else pen.arc(x, y, dot, 0, 2 * Math.PI);
  }
  pen.fill();
  pen.textAlign = "center";
  const placed = [];
  for (const [site, [x, y]] of shown.sort(([a], [b]) => (b === chosen) - (a === chosen))) {
    const half = Math.max(BADGE, 3.4 * String(data.numbers[site]).length + 3);
    if (placed.some(([a, b]) => Math.abs(a - x) < room + 2 * (half - BADGE) && Math.abs(b - y) < room)) continue;
    placed.push([x, y]);
    pen.beginPath();
    if (data.existing[site]) pen.rect(x - half, y - BADGE, 2 * half, 2 * BADGE);
    else pen.ellipse(x, y, half, BADGE, 0, 0, 2 * Math.PI);
    pen.fillStyle = data.existing[site] ? "white" : INK;
    pen.fill();
    pen.stroke();
    pen.fillStyle = data.existing[site] ? INK : "white";
    pen.fillText(data.numbers[site], x, y + 0.5);
  }
}

function drawScale(height) {
  const most = (140 / view.scale) * data.step, power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((factor) => power * factor <= most);
  const text = data.unit && length >= 1000 ? `${length / 1000} km` : `${+length.toPrecision(1)} ${data.unit}`;
  pen.fillStyle = INK;
  pen.textAlign = "left";
  pen.fillRect(12, height - 12, (length / data.step) * view.scale, 2);
  pen.fillText(text, 12, height - 22);
}

function choose(site) {
  chosen = site;
  redraw();
}

function listen() {
  const [closer, farther, all] = figure.querySelectorAll("button");
  closer.onclick = () => zoom(2);
  farther.onclick = () => zoom(0.5);
  all.onclick = () => { chosen = -1; fit(data.objects, data.sites); };
  canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
  // The wheel scrolls the page, until the map has been touched.
  let isTouched = false, dragged = null;
  canvas.onpointerleave = () => { isTouched = false; };
  canvas.onwheel = (event) => {
    if (!isTouched && !event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  };
  let last;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    [isTouched, dragged, last] = [true, 0, event];
  };
  canvas.onpointermove = (event) => {
    if (dragged === null) return;
    const [x, y] = [event.clientX - last.clientX, event.clientY - last.clientY];
    view.x -= x / view.scale;
    view.y -= y / view.scale;
    [dragged, last] = [dragged + Math.hypot(x, y), event];
    redraw();
  };
  canvas.onpointerup = ({ offsetX, offsetY }) => {
    const isHit = ([x, y]) => Math.hypot(x - offsetX, y - offsetY) <= BADGE;
    if (dragged < 4) choose(data.numbers.findIndex((_, site) => isHit(at(data.sites, site))));
    dragged = null;
  };
  document.getElementById("sites").onclick = ({ target }) => {
    const site = data.numbers.indexOf(Number(target.closest("tbody tr")?.cells[0].textContent));
    if (site < 0 || String(getSelection())) return;
    fit(members[site].flatMap((i) => data.objects.slice(2 * i, 2 * i + 2)), data.sites.slice(2 * site, 2 * site + 2));
    zoom(0.6);
    choose(site);
    figure.scrollIntoView({ block: "nearest" });
  };
  addEventListener("resize", redraw);
}

if (data.objects) {
  // The objects of each site, and last those of none.
  members = Array.from({ length: data.numbers.length + 1 }, () => []);
  data.owners.forEach((site, i) => members.at(site).push(i));
  listen();
  fit(data.objects, data.sites);
} else {
  figure.hidden = true;
}
