// The connection, the words and the controls. Whatever the robot says goes into the page as text only.

const $ = (id) => document.getElementById(id);
const PAD_PERIOD_MS = 50, RECONNECT_MS = 700, SILENCE_MS = 1500;
const MOVING_MPS = 0.005;
const TURNING_DPS = 0.5;
const SUCCESSES = { saved: "The map is saved", arrived: "Arrived" };
const KEYS = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, 1], ArrowRight: [0, -1] };

let socket, run, state, imageShape, silence, noticeTimer;
let ended = false, swapping = false, drag = null, wasDriving = false;
const heldKeys = new Set();

function send(type, fields = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ type, ...fields }));
}

function headline(text, mood) {
  if ($("activity").textContent !== text) $("activity").textContent = text;
  document.body.dataset.mood = mood;
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function setOnline(online) {
  for (const id of ["stop", "pause", "finish", "planner", "mark", "photo"]) $(id).disabled = !online;
  document.body.classList.toggle("offline", !online);
}

const handlers = {
  hello(message) {
    [run, ended, swapping] = [message, false, false];
    $("planner").replaceChildren(...run.planners.map((name) => new Option(name, name)));
    Object.assign($("warning"), { textContent: run.warning, hidden: !run.warning });
    $("teaching").hidden = !run.pad;
    document.body.classList.toggle("driven", run.pad);
    greetPlaces();
    setOnline(true);
    headline("starting", "waiting");
    send("ready");
  },

  async state(message) {
    state = message;
    showWords(state.status);
    showPlaces();
    clearTimeout(silence);
    silence = setTimeout(() => ended || headline("No news from the robot", "bad"), SILENCE_MS);
    try {
      const bytes = Uint8Array.from(atob(message.image), (character) => character.charCodeAt(0));
      const image = await createImageBitmap(new Blob([bytes], { type: "image/jpeg" }));
      drawCamera(image, message);
      imageShape = image.width / image.height;
      image.close();
      drawMap(message, run, mapFraming());
      drawScores(message, run);
      drawInliers(message);
    } finally {
      send("ready");
    }
  },

  notice({ text }) {
    swapping = false;
    Object.assign($("notice"), { textContent: text, hidden: false });
    clearTimeout(noticeTimer);
    noticeTimer = setTimeout(() => ($("notice").hidden = true), 6000);
  },

  ended({ outcome, reason }) {
    ended = true;
    headline(SUCCESSES[outcome] ?? (reason.startsWith(outcome) ? reason : `${outcome}: ${reason}`), outcome in SUCCESSES ? "good" : "bad");
    $("figures").textContent = "This run has ended.";
  },
};

function showWords(status) {
  const moving = Math.abs(status.speed_mps) >= MOVING_MPS || Math.abs(status.turn_dps) >= TURNING_DPS;
  const mood = moving && status.activity === "driving" ? "good" : "waiting";
  headline(moving ? status.activity : `Standing: ${status.activity}`, mood);
  const goal = status.goals?.length ? ` to ${status.goals[0].place}` : "";
  const of = status.length_m ? ` of ${status.length_m.toFixed(1)}` : "";
  $("run").textContent = `${status.command} · ${status.map}`;
  $("figures").textContent = `${status.distance_m.toFixed(1)}${of} m${goal} · ${status.speed_mps.toFixed(2)} m/s`;
  $("progress").value = status.length_m ? status.distance_m / status.length_m : 0;
  const doubt = status.uncertainty_m && status.tracking !== "searching" ? ` · ±${(100 * status.uncertainty_m).toFixed(0)} cm` : "";
  $("tracking").textContent = `${status.tracking} · ${status.inliers} inliers${doubt}`;
  $("pause").textContent = status.paused ? "Resume" : "Pause";

  if (![...$("planner").options].some((option) => option.value === status.planner)) {
    $("planner").add(Object.assign(new Option(status.planner, status.planner), { disabled: true })); // chosen elsewhere
  }
  if (!swapping && document.activeElement !== $("planner")) $("planner").value = status.planner;

  $("events").hidden = !state.events.length;
  $("events").replaceChildren(...state.events.map(([stamp, text]) => element("li", `${stamp.toFixed(1)} s: ${text}`)));
  $("actors").replaceChildren(...state.actors.map((actor) => {
    const row = element("tr", "", actor.stale ? "stale" : "");
    row.append(...[actor.name, actor.rate_hz.toFixed(1), actor.age_ms.toFixed(0), actor.drops].map((text) => element("td", text)));
    return row;
  }));
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/live${location.search}`);
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    handlers[message.type](message);
  };
  socket.onclose = () => {
    setOnline(false);
    letGo();
    if (!ended) headline("Not connected to the robot", "bad");
    setTimeout(connect, RECONNECT_MS); // a demo's repeat follows its teach
  };
}

/** Sent over and over while the pad is held: the robot stops by itself when these stop coming. */
function drive() {
  const keys = [...heldKeys].reduce(([a, b], key) => [a + KEYS[key][0], b + KEYS[key][1]], [0, 0]);
  const [forward, turn] = drag ?? keys;
  Object.assign($("knob").style, { left: `${50 - 32 * turn}%`, top: `${50 - 32 * forward}%` });
  const driving = Boolean(forward || turn);
  if (state && run.pad && (driving || wasDriving)) send("drive", { forward, turn, seen_at: state.stamp });
  wasDriving = driving;
}

function hold(event) {
  const { left, top, width, height } = $("pad").getBoundingClientRect();
  const axis = (offset) => Math.sign(offset) * Math.min(1, Math.max(0, (Math.abs(offset) - 0.06) / 0.28));
  drag = [axis(0.5 - (event.clientY - top) / height), axis(0.5 - (event.clientX - left) / width)];
}

function letGo() {
  drag = null;
  heldKeys.clear();
  drive();
}

$("pad").onpointerdown = (event) => {
  if (event.button !== 0) return;
  $("pad").setPointerCapture(event.pointerId);
  hold(event);
};
$("pad").onpointermove = (event) => drag && hold(event);
$("pad").onpointerup = $("pad").onpointercancel = $("pad").onlostpointercapture = letGo;
$("pad").oncontextmenu = (event) => event.preventDefault();
window.onblur = document.onvisibilitychange = letGo;
window.onkeyup = (event) => (event.key === "Meta" ? letGo() : heldKeys.delete(event.key)); // macOS hides key-ups under Meta
window.onkeydown = (event) => {
  if (run?.pad && event.key in KEYS && ![$("planner"), $("name")].includes(event.target)) {
    heldKeys.add(event.key);
    event.preventDefault();
  }
};

$("stop").onpointerdown = $("stop").onclick = () => send("stop"); // on the press, not the release
$("pause").onclick = () => send(state?.status.paused ? "resume" : "pause");
$("finish").onclick = () => send("finish");
$("planner").onchange = () => {
  swapping = true;
  send("swap", { planner: $("planner").value });
  $("planner").blur();
};

connect();
setInterval(drive, PAD_PERIOD_MS);
