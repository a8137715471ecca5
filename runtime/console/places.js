// Places, goals and aiming the head.

const TAP_PX = 24;
let showsAll = false;

const mapFraming = () => framing(state, run, showsAll);

function greetPlaces() {
  document.body.classList.toggle("serving", run.takesGoals);
  $("marking").hidden = !run.hasPlaces;
  $("zoom").hidden = !run.network.length;
  setZoom(run.takesGoals);
}

function setZoom(all) {
  showsAll = all;
  $("zoom").textContent = all ? "Follow the robot" : "Whole site";
}

/** Buttons are made anew only when they change, or a finger would never find one still there. */
function showChips(id, chips) {
  const key = JSON.stringify(chips);
  $(id).hidden = !chips.length;
  if ($(id).dataset.key === key) return;
  $(id).dataset.key = key;
  $(id).replaceChildren(...chips.map(([text, type, fields]) => Object.assign(element("button", text, "chip"), { onclick: () => send(type, fields) })));
}

function showPlaces() {
  const goals = state.status.goals ?? [];
  showChips("places", run.takesGoals ? state.places.map(([place]) => [`Go to ${place}`, "go", { place }]) : []);
  showChips("goals", [
    ...goals.map(({ number, place }, index) => [`${index + 1}. ${place} ✕`, "cancel", { goal: number }]),
    ...(goals.length > 1 ? [["Cancel all", "cancel", {}]] : []),
  ]);
  $("errands").hidden = $("places").hidden && $("goals").hidden;
  $("way-key").hidden = !state.way.length;
  $("stale-key").hidden = !state.stale.length;
}

$("zoom").onclick = () => setZoom(!showsAll);

$("map").onclick = ({ offsetX, offsetY }) => {
  if (!(state && run.takesGoals)) return;
  const frame = mapFraming();
  const apart = ([, x, y]) => Math.hypot(toCanvas(frame, [x, y])[0] - offsetX, toCanvas(frame, [x, y])[1] - offsetY);
  const [nearest] = state.places.filter((place) => apart(place) < TAP_PX).sort((one, other) => apart(one) - apart(other));
  send("go", nearest ? { place: nearest[0] } : { at: fromCanvas(frame, [offsetX, offsetY]) });
};

$("camera").onclick = ({ offsetX, offsetY, target: { clientWidth, clientHeight } }) => {
  if (!(imageShape && run.hasPlaces)) return;
  const across = Math.min(clientWidth, clientHeight * imageShape);
  send("look", { at: [0.5 + (offsetX - clientWidth / 2) / across, 0.5 + ((offsetY - clientHeight / 2) * imageShape) / across] });
};

$("marking").onsubmit = (event) => {
  event.preventDefault();
  send("mark", { place: $("name").value, photo: event.submitter === $("photo") });
};
