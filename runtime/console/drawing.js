"use strict";
// The four canvases. Each function draws one from a state, and keeps nothing.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const WEAK_INLIERS = 60;

/** A cleared 2D context in CSS pixels, with the canvas's width and height. */
function surface(id) {
  const canvas = document.getElementById(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round", lineCap: "round" });
  return [pen, width, height];
}

function line(pen, points, name, width) {
  Object.assign(pen, { strokeStyle: colour(name), lineWidth: width });
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

function dots(pen, points, name, size) {
  pen.fillStyle = colour(name);
  for (const [x, y] of points) pen.fillRect(x - size / 2, y - size / 2, size, size);
}

function label(pen, text, x, y, textAlign = "center") {
  Object.assign(pen, { fillStyle: colour("dim"), textAlign });
  pen.fillText(text, x, y);
}

function drawCamera(image, state) {
  const [pen, width, height] = surface("camera");
  const scale = Math.min(width / image.width, height / image.height);
  const [across, down] = [image.width * scale, image.height * scale];
  pen.translate((width - across) / 2, (height - down) / 2);
  pen.drawImage(image, 0, 0, across, down);
  dots(pen, state.features.map(([x, y]) => [x * across, y * down]), "good", 3);
}

/** The middle of the map's canvas in metres, and its pixels to a metre: around the robot, or with all of the site. */
function framing(state, run, showsAll) {
  const { clientWidth: width, clientHeight: height } = document.getElementById("map");
  const [x, y] = state.pose;
  if (!showsAll) return { centre: [x, y], scale: height / 9, width, height };
  const [low, high] = [[x, y], [x, y]];
  for (const point of run.network.flat()) {
    for (const axis of [0, 1]) [low[axis], high[axis]] = [Math.min(low[axis], point[axis]), Math.max(high[axis], point[axis])];
  }
  const scale = Math.min((width - 90) / (high[0] - low[0]), (height - 80) / (high[1] - low[1]), height / 5);
  return { centre: [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2], scale, width, height };
}

const toCanvas = ({ centre, scale, width, height }, [x, y]) => [width / 2 + (x - centre[0]) * scale, height / 2 - (y - centre[1]) * scale];
const fromCanvas = ({ centre, scale, width, height }, [x, y]) => [centre[0] + (x - width / 2) / scale, centre[1] - (y - height / 2) / scale];

function disc(pen, [x, y], radius, fill) {
  pen.fillStyle = fill;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function drawPlaces(pen, state, frame) {
  pen.font = "600 13px system-ui, sans-serif";
  const labels = [];
  for (const [name, ...rest] of state.places) {
    const [x, y] = toCanvas(frame, rest);
    const shown = (name.length > 24 ? `${name.slice(0, 23)}…` : name) + (rest[2] ? " ▣" : "");
    const half = pen.measureText(shown).width / 2 + 2;
    const middle = x < 0 || x > frame.width ? x : Math.min(Math.max(x, half), frame.width - half);
    disc(pen, [x, y], 6, colour("back"));
    disc(pen, [x, y], 4, colour("text"));
    Object.assign(pen, { textAlign: "center", strokeStyle: colour("back"), lineWidth: 4 });
    const isFree = (row) => labels.every((other) => Math.abs(other.row - row) > 14 || Math.abs(other.middle - middle) > other.half + half);
    const row = [y - 16, y + 18, y - 32, y + 34].find(isFree) ?? y - 16;
    labels.push({ row, middle, half });
    pen.strokeText(shown, middle, row);
    pen.fillText(shown, middle, row);
  }
  pen.font = "11px system-ui, sans-serif";
}

function drawMap(state, run, frame) {
  const [pen, , height] = surface("map");
  const [x, y, heading] = state.pose;
  const { scale } = frame;
  const onMap = (point) => toCanvas(frame, point);
  const robot = onMap([x, y]);
  const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
  const onBase = ([ahead, left]) => onMap([x + ahead * cos - left * sin, y + ahead * sin + left * cos]);

  dots(pen, state.landmarks.map(onMap), "route", 2);
  for (const stretch of state.stale) line(pen, stretch.map(onMap), "stale", 13);
  for (const route of [run.route, ...run.network]) line(pen, route.map(onMap), "route", 7);
  line(pen, [...state.trail, [x, y]].map(onMap), "trail", 2.5);
  line(pen, state.way.map(onMap), "way", 3.5);
  dots(pen, state.scan.map(onBase), "scan", 2.5);

  const gaze = -heading - (state.status.pan_deg * Math.PI) / 180;
  const glow = pen.createRadialGradient(...robot, 0, ...robot, 3 * scale);
  glow.addColorStop(0, `${colour("gaze")}99`);
  glow.addColorStop(1, `${colour("gaze")}11`);
  pen.fillStyle = glow;
  pen.beginPath();
  pen.moveTo(...robot);
  pen.arc(...robot, 3 * scale, gaze - run.fieldOfView / 2, gaze + run.fieldOfView / 2);
  pen.fill();

  drawPlaces(pen, state, frame);
  disc(pen, robot, (run.radius + state.status.uncertainty_m) * scale, `${colour("trail")}44`); // where it may truly be
  disc(pen, robot, Math.max(run.radius * scale, 5), colour("trail"));
  line(pen, [[-0.2, 0.45], [0.5, 0], [-0.2, -0.45]].map(([a, b]) => onBase([a * run.radius, b * run.radius])), "back", 2.5);

  const [speed, turn] = state.command;
  const arc = [[0, 0]];
  for (let seconds = 0.05; seconds < 3; seconds += 0.1) {
    const [ahead, left] = arc.at(-1);
    arc.push([ahead + 0.1 * speed * Math.cos(turn * seconds), left + 0.1 * speed * Math.sin(turn * seconds)]);
  }
  const chosen = state.detour.length ? state.detour : arc;
  line(pen, chosen.filter((point) => Math.hypot(...point) > run.radius).map(onBase), "plan", 2.5);

  const metres = 10 ** Math.ceil(Math.log10(20 / scale));
  line(pen, [[14, height - 14], [14 + metres * scale, height - 14]], "dim", 2);
  label(pen, `${metres} m`, 14 + (metres * scale) / 2, height - 25);
}

function drawScores(state, run) {
  const [pen, width, height] = surface("scores");
  const [[right, left], [down, up]] = run.limits;
  const [x0, x1, y0, y1] = [46, width - 12, 8, height - 34];
  const at = (pan, tilt) => [x0 + ((left - pan) / (left - right || 1)) * (x1 - x0), y0 + ((up - tilt) / (up - down || 1)) * (y1 - y0)];
  pen.fillStyle = colour("back");
  pen.fillRect(x0, y0, x1 - x0, y1 - y0);

  if (state.scores) {
    const [pans, tilts, values] = state.scores;
    const [worst, best] = [Math.min(0, ...values.flat()), Math.max(...values.flat())];
    const edges = (axis, index) => [(axis[index] + (axis[index + 1] ?? axis[index])) / 2, (axis[index] + (axis[index - 1] ?? axis[index])) / 2];
    values.forEach((row, i) => row.forEach((value, j) => {
      const share = (value - worst) / (best - worst || 1);
      const [[panHigh, panLow], [tiltHigh, tiltLow]] = [edges(pans, i), edges(tilts, j)];
      const [[xa, ya], [xb, yb]] = [at(panHigh, tiltHigh), at(panLow, tiltLow)].map((point) => point.map(Math.round));
      pen.fillStyle = `hsl(${250 + 150 * share ** 2} ${45 + 50 * share}% ${16 + 46 * share ** 2}%)`;
      pen.fillRect(xa, ya, xb - xa, yb - ya);
    }));
  } else { // the field of view, within the head's reach
    const [pan, tilt, across] = [state.status.pan_deg, state.status.tilt_deg, (run.fieldOfView * 90) / Math.PI];
    const [[xa, ya], [xb, yb]] = [at(pan + across, tilt + 0.75 * across), at(pan - across, tilt - 0.75 * across)];
    const [left, top] = [Math.max(xa, x0), Math.max(ya, y0)];
    pen.fillStyle = `${colour("gaze")}44`;
    pen.fillRect(left, top, Math.min(xb, x1) - left, Math.min(yb, y1) - top);
  }

  const [x, y] = at(state.status.pan_deg, state.status.tilt_deg);
  line(pen, [[x - 7, y], [x + 7, y]], "plan", 2);
  line(pen, [[x, y - 7], [x, y + 7]], "plan", 2);
  if (state.goal) {
    pen.beginPath();
    pen.arc(...at(...state.goal), 8, 0, 2 * Math.PI);
    pen.stroke();
  }
  for (const pan of [left, 0, right]) label(pen, `${pan}°`, at(pan, 0)[0], y1 + 10);
  for (const tilt of [up, 0, down]) label(pen, `${tilt}°`, x0 - 5, at(0, tilt)[1], "right");
  label(pen, `pan (+ head, ○ goal, ${state.scores ? "brighter is better" : "shaded: in view"})`, (x0 + x1) / 2, y1 + 26);
  pen.rotate(-Math.PI / 2);
  label(pen, "tilt", -(y0 + y1) / 2, 8);
}

function drawInliers(state) {
  const [pen, width, height] = surface("inliers");
  const top = 100 * Math.ceil(Math.max(100, ...state.inliers.map(([, count]) => count)) / 100);
  const at = ([stamp, count]) => [width - 10 - ((state.stamp - stamp) / 60) * (width - 44), 8 + (1 - count / top) * (height - 30)];
  for (const count of [0, top / 2, top, WEAK_INLIERS]) {
    const ends = [at([state.stamp - 60, count]), at([state.stamp, count])];
    pen.setLineDash(count === WEAK_INLIERS ? [3, 5] : []);
    line(pen, ends, count === WEAK_INLIERS ? "scan" : "line", 1);
    if (count !== WEAK_INLIERS) label(pen, count, 28, ends[0][1], "right");
  }
  pen.setLineDash([]);
  line(pen, state.inliers.filter(([stamp]) => stamp > state.stamp - 60).map(at), "good", 1.5);
  for (const ago of [60, 30, 0]) label(pen, ago ? `−${ago} s` : "now", at([state.stamp - ago, 0])[0] - 4, height - 8);
}
